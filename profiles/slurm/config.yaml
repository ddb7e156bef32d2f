# snakemake --profile profiles/slurm; needs the slurm extra. Rules declare their memory and minutes.
executor: slurm
jobs: 50
cores: 64
local-cores: 2
latency-wait: 60
default-resources:
  mem_mb: 1000
  runtime: 30
  # slurm_account: my-account
  # slurm_partition: my-partition
set-threads:
  time_metric: 2
set-resources:
  time_metric:
    slurm_extra: "'--exclusive'"
