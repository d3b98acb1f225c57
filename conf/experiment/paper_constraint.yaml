# @package _global_
# The paper's form of the problem: the radiated power is fixed, and cells may amplify or absorb.
cell:
  magnitude: 0.7
  max_magnitude: 1.3
objective:
  power_constraint: equal
