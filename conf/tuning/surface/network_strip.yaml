# @package _global_
defaults:
  - printed_strip
  - _self_

objective:
  power_constraint: none # a passive panel needs none, and its rim lets the ratio pass 1
