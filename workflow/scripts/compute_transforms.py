import numpy as np

from slicealign.experiments.jobs import logged
from slicealign.experiments.measure.transforms import transform_stages
from slicealign.experiments.storage import save_arrays

with logged(snakemake) as job:
    save_arrays(job.output.transforms, transform_stages(np.load(job.input.cells), job.params.cell))
