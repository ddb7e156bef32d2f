import numpy as np

from slicealign.experiments.jobs import logged
from slicealign.experiments.measure.classes import classify_views
from slicealign.experiments.storage import save_arrays

with logged(snakemake) as job:
    results = classify_views(np.load(job.input.volume), job.params.settings, job.threads)
    save_arrays(job.output.classes, results)
