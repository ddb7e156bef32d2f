import numpy as np

from slicealign.experiments.data.faint import make_faint_particles
from slicealign.experiments.jobs import logged
from slicealign.experiments.storage import save_arrays

with logged(snakemake) as job:
    particles = make_faint_particles(np.load(job.input.volume), job.params.settings)
    save_arrays(job.output.particles, particles)
