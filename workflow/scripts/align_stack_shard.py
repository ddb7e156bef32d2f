from slicealign.experiments.jobs import logged
from slicealign.experiments.stacks import align_shard

with logged(snakemake) as job:
    span = f"{job.wildcards.start}:{job.wildcards.stop}"
    align_shard(job.params.arguments, span, job.threads, job.output.poses)
