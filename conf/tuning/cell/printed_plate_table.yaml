# @package _global_
defaults:
  - /tuning/load/states
