# Snakemake reads this profile without being asked.
rerun-incomplete: true
scheduler: greedy
