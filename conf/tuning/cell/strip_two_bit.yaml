# @package _global_
# Rounding makes lobes that no design avoids, and a high price on them would only cost efficiency.
objective:
  floquet_weight: 0.1
  sidelobe_weight: 0.0
