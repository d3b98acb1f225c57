# @package _global_
# A reflectarray: a policy for a printed plate under one offset horn. risnet infer --target ANGLE
defaults:
  - override /surface: printed_plate

surface:
  cells: [8, 8]
goals:
  feed: { position_m: [-0.06, 0.0, 0.18], gain_dbi: 13.0 }
policy: { kind: local, offsets: 8, channels: 48, dilations: [1, 2, 1, 3] }
trainer:
  max_steps: 2000
  validate_every: 500
