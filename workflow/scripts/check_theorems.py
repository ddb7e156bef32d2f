from slicealign.experiments.jobs import logged
from slicealign.experiments.measure.theory import measure_theory
from slicealign.experiments.storage import save_json

with logged(snakemake) as job:
    save_json(job.output.theory, measure_theory(job.params.blobs))
