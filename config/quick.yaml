# Every metric, table and figure at reduced sizes. These keys override config.yaml.
folders: {results: quick/results, figures: quick/figures, work: quick/work}
mnist: {digits: [2, 7, 9], limit: 15, seeds: 2}
volume: {size: 48}
viewing: {step: 9}
blobs: {size: 45, width: 2, max_shift: 12, n_angles: 24}
particles: {count: 12}
faint_particles: {count: 12, references: [3], snrs: [0.1, 0.01]}
classes: {count: 90, views: 2, classes: 3, snrs: [1, 0.1]}
maps: {size: 32, count: 1, snrs: [1, 0.1], cuts: [0, 0.2]}
timing: {sizes: [16, 24], budget_seconds: 0.3}
metrics:
  mcsw2: {draws: 2}
  w2: {shards: 2}
