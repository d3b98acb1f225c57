# @package _global_
defaults:
  - varactor
  - _self_

cell:
  capacitance_f: [0.5pF, 2.5pF]
