from slicealign.experiments.data.digits import fetch_digits
from slicealign.experiments.jobs import logged
from slicealign.experiments.storage import save_arrays, save_json

with logged(snakemake) as job:
    arrays, record = fetch_digits(job.params.origin)
    save_arrays(job.output.digits, arrays)
    save_json(job.output.record, record)
