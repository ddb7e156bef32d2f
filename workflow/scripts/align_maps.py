import numpy as np

from slicealign.experiments.jobs import logged
from slicealign.experiments.measure.maps import align_copies
from slicealign.experiments.storage import save_arrays

with logged(snakemake) as job:
    results = align_copies(np.load(job.input.volume), job.params.settings, job.threads)
    save_arrays(job.output.maps, results)
