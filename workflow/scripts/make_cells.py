import numpy as np

from slicealign.experiments.data.cells import make_cells
from slicealign.experiments.jobs import logged
from slicealign.experiments.storage import save_arrays

with logged(snakemake) as job:
    save_arrays(job.output.cells, make_cells(np.load(job.input.digits), job.params.settings))
