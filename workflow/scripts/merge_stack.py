from slicealign.experiments.jobs import logged
from slicealign.experiments.stacks import merge_shards

with logged(snakemake) as job:
    merge_shards(job.input.shards, job.output.poses)
