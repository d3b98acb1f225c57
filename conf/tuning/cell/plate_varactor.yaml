# @package _global_
surface:
  model: elements
