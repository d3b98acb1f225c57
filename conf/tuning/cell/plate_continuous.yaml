# @package _global_
# A plate carries TM and TE surface waves at once, so no bound on the reactance avoids short ones.
# The loss of a real cell damps them, and the phase can then take the whole circle.
cell:
  magnitude: 0.95
  reactance: [-1000.0, 1000.0]
