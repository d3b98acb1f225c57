# @package _global_
# The run that made the shipped policy `printed_strip`: the default, for longer.
defaults:
  - override /surface: printed_strip

trainer:
  max_steps: 10000
  validate_every: 2500
