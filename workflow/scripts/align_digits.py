import numpy as np

from slicealign.experiments.jobs import logged
from slicealign.experiments.measure.accuracy import align_cells
from slicealign.experiments.storage import save_arrays

with logged(snakemake) as job:
    shard, shards = int(job.wildcards.shard) - 1, int(job.wildcards.shards)
    seeded = list(map(np.load, job.input.cells))
    errors = align_cells(seeded, job.params.metric, shard, shards, job.threads)
    save_arrays(job.output.errors, errors)
