# @package _global_
# These cells can hold every order below the ceiling, at a few percent of efficiency.
objective:
  floquet_ceiling_weight: 5.0
