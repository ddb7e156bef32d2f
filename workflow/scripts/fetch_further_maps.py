from slicealign.experiments.data.volume import fetch_further
from slicealign.experiments.jobs import logged
from slicealign.experiments.storage import save_arrays, save_json

with logged(snakemake) as job:
    arrays, records = fetch_further(job.params.origins, job.params.settings)
    save_arrays(job.output.volumes, arrays)
    save_json(job.output.record, records)
