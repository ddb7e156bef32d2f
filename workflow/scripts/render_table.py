from slicealign.experiments.jobs import logged
from slicealign.experiments.present.render import render_table
from slicealign.experiments.present.run import Run

with logged(snakemake) as job:
    run = Run(job.params.settings, dict(job.input.items()))
    render_table(job.wildcards.name, run, dict(job.output.items()))
