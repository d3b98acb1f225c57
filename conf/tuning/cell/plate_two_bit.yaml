# @package _global_
cell:
  magnitude: 0.95 # without loss a plate converges slowly
objective: # rounding makes lobes that no design avoids
  floquet_weight: 0.1
  sidelobe_weight: 0.0
