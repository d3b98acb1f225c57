# @package _global_
defaults:
  - /tuning/cell/load/varactor
  - _self_

cell:
  capacitance_f: [0.5pF, 2.5pF]
