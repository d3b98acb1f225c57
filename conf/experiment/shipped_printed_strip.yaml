# @package _global_
# The run that made the shipped policy `printed_strip`: the default, for longer and on other
# sizes too, so that it serves them with --cells.
defaults:
  - override /surface: printed_strip

trainer:
  max_steps: 9000
  validate_every: 3000
  other_cells: [17, 43, 29, 43, 64, 43, 22]
