# Snakemake reads this profile without being asked.
rerun-incomplete: true
scheduler: greedy
resources:
  mem_mb: 8000  # Jobs wait for this much memory, however many cores are given.
