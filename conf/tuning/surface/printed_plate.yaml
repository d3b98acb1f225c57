# @package _global_
angles: # at every azimuth that the cell serves
  incidence_deg: [0.0, 30.0]
  target_deg: [0.0, 65.0]
objective:
  floquet_weight: 0.3
  sidelobe_weight: 0.5
  power_constraint: none # a passive board needs none, and its rim lets the ratio pass 1
trainer:
  max_steps: 1500
  batch_size: 16
  learning_rate: 0.004
  checkpoint_every: 250
  validate_every: 500
  validation_grid: [2, 6] # target azimuths by target elevations
optimize:
  starts: 6
  steps: 100
  finalists: 2
  polish_steps: 80
  least_gain: 0.02
