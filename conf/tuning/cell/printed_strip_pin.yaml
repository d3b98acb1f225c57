# @package _global_
defaults:
  - /tuning/load/strip_states
