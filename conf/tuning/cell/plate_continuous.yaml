# @package _global_
cell:
  magnitude: 0.95
