# @package _global_
# The run that made the shipped policy `printed_plate`: the default, for longer and on smaller
# panels too, so that it serves them with --cells.
defaults:
  - override /surface: printed_plate

trainer:
  max_steps: 4500
  validate_every: 1500
  other_cells: [[8, 8], [12, 12]]
