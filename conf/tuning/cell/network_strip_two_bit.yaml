# @package _global_
defaults:
  - printed_strip_two_bit
