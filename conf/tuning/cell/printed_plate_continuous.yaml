# @package _global_
defaults:
  - /tuning/load/plate_varactor
