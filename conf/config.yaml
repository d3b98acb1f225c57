defaults:
  - _self_
  - surface: strip
  - cell: continuous
  - policy: convolution
  - objective: default
  - trainer: default
  # What suits one surface, cell or policy better than the defaults above.
  - optional tuning/surface: ${surface}
  - optional tuning/cell: ${surface}_${cell}
  - optional tuning/policy: ${surface}_${policy}
  - experiment: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

seed: 0
accelerator: auto # auto, cpu or cuda

angles: # the ranges that a policy is trained for
  incidence_deg: [-30.0, 30.0]
  target_deg: [-70.0, 70.0]

hydra:
  output_subdir: null
  run:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S_%f}
