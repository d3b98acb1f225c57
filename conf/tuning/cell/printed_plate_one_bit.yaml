# @package _global_
defaults:
  - /tuning/cell/load/plate_varactor
  - /tuning/cell/load/states
  - _self_

cell:
  kind: varactor_steps
  bits: 1
  phases_deg: null # or the reflection phase of each state; null spreads them over the range
