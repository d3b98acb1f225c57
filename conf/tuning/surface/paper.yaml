# @package _global_
# The paper's Method 2 varies the X_j at a fixed radiated power.
optimize:
  variables: coefficients
  steps: 300
  rate: 0.04
objective:
  power_constraint: equal
