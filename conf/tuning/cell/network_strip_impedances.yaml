# @package _global_
defaults:
  - printed_strip_impedances
