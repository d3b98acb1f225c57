# @package _global_
# Cells with few states.
candidates: 24
surface:
  model: elements
  patches: 4 # an inductive state's surface waves converge slowly in harmonics
objective: # rounding makes lobes that no design avoids, and a high weight would only cost efficiency
  floquet_weight: 0.1
  sidelobe_weight: 0.0
trainer:
  max_steps: 2800
  batch_size: 16
  validate_every: 400
optimize:
  steps: 80
  rate: 0.04
