# @package _global_
angles: # at every azimuth
  incidence_deg: [0.0, 30.0]
  target_deg: [0.0, 65.0]
objective:
  floquet_weight: 0.3
  sidelobe_weight: 0.5
  power_tolerance: 0.001
trainer:
  optimizer: adamw
  max_steps: 5000
  batch_size: 8
  learning_rate: 3.0e-3
  validate_every: 500
  validation_grid: [2, 6] # target azimuths by target elevations
  report_pairs: 30
optimize:
  starts: 2
  steps: 60
  rate: 0.08
  finalists: 1
  polish_steps: 60
