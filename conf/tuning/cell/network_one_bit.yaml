# @package _global_
defaults:
  - printed_plate_one_bit
