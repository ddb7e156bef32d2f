from slicealign.experiments.jobs import logged
from slicealign.experiments.present.render import render_figure
from slicealign.experiments.present.run import Run

with logged(snakemake) as job:
    run = Run(job.params.settings, dict(job.input.items()))
    render_figure(job.wildcards.name, run, list(job.output))
