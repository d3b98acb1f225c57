# @package _global_
# The run that made the shipped policy `printed_plate`: the default, on smaller panels too,
# so that it serves them with --cells.
defaults:
  - override /surface: printed_plate

trainer:
  max_steps: 3000
  batch_size: 8
  other_cells: [[8, 8], [12, 12]]
