# @package _global_
# The second stage of the shipped policy `printed_plate`, which adds large panels. Start it with
# --from and the folder of a run of experiment=shipped_printed_plate.
defaults:
  - override /surface: printed_plate

trainer:
  max_steps: 2500
  batch_size: 8
  learning_rate: 0.002
  other_cells: [[8, 8], [12, 12], [32, 32], [48, 48]]
