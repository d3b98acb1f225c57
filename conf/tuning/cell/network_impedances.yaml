# @package _global_
defaults:
  - printed_plate_impedances
