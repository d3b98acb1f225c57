# @package _global_
# The run that made the shipped policy `strip`: the default, trained for longer.
trainer:
  max_steps: 4000
  validate_every: 1000
