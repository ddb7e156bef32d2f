import numpy as np

from slicealign.experiments.data.projections import make_views
from slicealign.experiments.jobs import logged
from slicealign.experiments.storage import save_arrays

with logged(snakemake) as job:
    volumes = [np.load(job.input.volume)["volume"], *np.load(job.input.further)["volumes"]]
    save_arrays(job.output.views, make_views(volumes, job.params.settings))
