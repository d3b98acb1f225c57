# @package _global_
# A policy that serves two users equally: risnet infer --target ANGLE --target ANGLE
defaults:
  - override /surface: printed_strip

goals:
  beams: 2
angles:
  target_deg: [-60.0, 60.0]
policy: { kind: local, offsets: 8, channels: 48, dilations: [1, 2, 3, 1, 2] }
trainer:
  max_steps: 2000
