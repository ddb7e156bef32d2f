import numpy as np

from slicealign.experiments.jobs import logged
from slicealign.experiments.measure.matching import match_sets
from slicealign.experiments.storage import save_arrays

with logged(snakemake) as job:
    sets = np.load(job.input.sets)
    errors = match_sets(sets, job.wildcards.method, job.params.max_shift, job.threads)
    save_arrays(job.output.errors, errors)
