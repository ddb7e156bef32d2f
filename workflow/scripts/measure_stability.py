import numpy as np

from slicealign.experiments.jobs import logged
from slicealign.experiments.measure.stability import measure_stability
from slicealign.experiments.storage import save_arrays

with logged(snakemake) as job:
    curves = measure_stability(np.load(job.input.views), job.params.metric, job.params.blobs)
    save_arrays(job.output.curves, curves)
