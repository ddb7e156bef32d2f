from slicealign.experiments.data.volume import fetch_volume
from slicealign.experiments.jobs import logged
from slicealign.experiments.storage import save_arrays, save_json

with logged(snakemake) as job:
    arrays, record = fetch_volume(job.params.origin, job.params.settings)
    save_arrays(job.output.volume, arrays)
    save_json(job.output.record, record)
