# @package _global_
# The run that made the shipped policy `strip`: the default, for longer and with more harmonics.
surface:
  modes: 193
trainer:
  max_steps: 3000
  validate_every: 1000
objective:
  power_tolerance: 0.0003
