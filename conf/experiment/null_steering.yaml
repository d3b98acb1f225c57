# @package _global_
# A policy that takes a null direction as a further input: risnet infer --null ANGLE
protected:
  range_deg: [-70.0, 70.0]
  separation_deg: 10.0
trainer:
  max_steps: 1200
  validate_every: 200
objective:
  quiet_weight: 1.5
  lobes_beside_quiet: 0.5
