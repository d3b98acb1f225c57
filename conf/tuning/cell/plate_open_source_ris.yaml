# @package _global_
surface:
  model: elements
objective: # rounding makes lobes that no design avoids
  floquet_weight: 0.1
  sidelobe_weight: 0.0
