import numpy as np

from slicealign.experiments.jobs import logged
from slicealign.experiments.measure.extensions import align_sets
from slicealign.experiments.storage import save_arrays

with logged(snakemake) as job:
    errors = align_sets(np.load(job.input.sets), job.wildcards.method, job.threads)
    save_arrays(job.output.errors, errors)
