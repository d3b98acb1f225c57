# @package _global_
# A policy that takes a point in the near field as its input: risnet infer --focus X,Y,Z
defaults:
  - override /surface: printed_plate

surface:
  cells: [8, 8]
goals:
  focus_distance_m: [0.15, 0.6] # in the directions of angles.target_deg
angles:
  target_deg: [0.0, 50.0]
policy: { kind: local, offsets: 8, channels: 48, dilations: [1, 2, 1, 3] }
trainer:
  max_steps: 2000
  validate_every: 500
