import numpy as np

from slicealign.experiments.jobs import logged
from slicealign.experiments.measure.timing import time_metric
from slicealign.experiments.storage import save_json

with logged(snakemake) as job:
    cells = np.load(job.input.cells)
    timings = time_metric(cells, job.params.metric, job.params.settings, job.threads)
    save_json(job.output.timings, timings)
