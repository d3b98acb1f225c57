defaults:
  - _self_
  - surface: strip
  - cell: continuous
  - policy: convolution
  - objective: default
  - trainer: default
  # What suits one surface, cell or policy better than the defaults above.
  # risnet/config/tuning.py names the file, which a family of surfaces shares.
  - optional tuning/surface: ${risnet.surface_tuning:${surface}}
  - optional tuning/cell: ${risnet.cell_tuning:${surface},${cell}}
  - optional tuning/policy: ${risnet.policy_tuning:${surface},${policy}}
  - experiment: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

seed: 0
accelerator: auto # auto, cpu or cuda
calibration: null # a file from `risnet calibrate`, which brings the surface and the cell
start_from: null # a trained policy, which brings the neural net's shape and its first weights

angles: # the ranges that a policy is trained for
  incidence_deg: [-30.0, 30.0]
  target_deg: [-70.0, 70.0]

candidates: 1 # designs that a strip's policy proposes and chooses among
protected: null # a null direction as a further input; see experiment=null_steering
goals: null # a feed, a focus or several beams; see experiment=fixed_feed, focus and two_beams

tolerance: # rms errors of a board that a policy is trained under, such as 0.03
  load: 0.0 # of each capacitance, or of each other load's impedance
  permittivity: 0.0

priors: # for `risnet calibrate`: how far each may lie from its nominal value; 0 holds it there
  permittivity: 0.05
  height: 0.05
  loss_tangent: 0.6 # a strip's
  etch_m: 0.05mm # of each edge of the metal
  resistance: 0.6 # a varactor's
  inductance_h: 0.15nH # in series with any load
  capacitance: 0.1 # of all varactors together
  parallel_f: 0.03pF # added to each
  state_magnitude: 0.05 # of the reflection in each state of any other load
  state_deg: 12.0 # of its phase
  spread: 0.04 # between the loads
  aim_deg: 0.5 # of each antenna's direction
  stuck: true # whether to look for stuck cells

optimize: # for `risnet design --method optimize`
  variables: cells # cells, or coefficients for the X_j themselves
  lossless: false # with coefficients: keep both admittances reactive
  starts: 6 # phase gradients that differ by a constant phase
  steps: 200 # from each start
  rate: 0.08 # the first step's size, as a fraction of a cell's range
  finalists: 2 # the best starts, which go on
  polish_steps: 160 # for the finalists, at a sharper resolution
  moves: 150 # few-state cells: state changes tried from each start
  least_gain: null # if set, efficiency comes first until it is this share above the phase gradient's

hydra:
  output_subdir: null
  run:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S_%f}
