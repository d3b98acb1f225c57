# @package _global_
defaults:
  - states
  - _self_

candidates: 24
trainer:
  max_steps: 2800
  batch_size: 16
  validate_every: 400
