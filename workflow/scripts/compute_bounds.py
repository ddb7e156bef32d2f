import numpy as np

from slicealign.experiments.jobs import logged
from slicealign.experiments.measure.theory import viewing_bounds
from slicealign.experiments.storage import save_arrays

with logged(snakemake) as job:
    volumes = [np.load(job.input.volume)["volume"], *np.load(job.input.further)["volumes"]]
    save_arrays(job.output.bounds, viewing_bounds(volumes, np.load(job.input.views)))
