# @package _global_
# Loads with few states.
objective: # rounding makes lobes that no design avoids, and a high weight would only cost efficiency
  floquet_weight: 0.1
  sidelobe_weight: 0.0
optimize:
  steps: 80
  rate: 0.04
