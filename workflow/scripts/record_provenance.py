from slicealign.experiments.jobs import logged
from slicealign.experiments.present.run import Run
from slicealign.experiments.present.run_summary import run_summary
from slicealign.experiments.provenance import provenance
from slicealign.experiments.storage import save_json, save_text

with logged(snakemake) as job:
    record = provenance(Run(job.params.settings, dict(job.input.items())))
    save_json(job.output.provenance, record)
    save_text(job.output.summary, run_summary(record))
