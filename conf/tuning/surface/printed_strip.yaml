# @package _global_
objective:
  floquet_weight: 3.0
trainer:
  max_steps: 2500
  learning_rate: 0.007
  checkpoint_every: 250
  validate_every: 500
optimize:
  starts: 12
  least_gain: 0.02
