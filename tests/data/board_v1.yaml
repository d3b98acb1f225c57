format: risnet-board
version: 1
pitch_m: [20mm, 13mm]
rim_m: 10mm
conductivity_s_per_m: 5.8e7
layers:
  - height_m: 0.8mm
    permittivity: 4.3
    loss_tangent: 0.02
    metal_m:
      - [-8mm, -5mm, -1mm, 5mm]
      - { polygon_m: [[1mm, -1mm], [8mm, -5mm], [8mm, 5mm], [1mm, 1mm]] }
      - { centre_m: [8mm, 0], radius_m: 1.5mm }
  - { height_m: 3mm, permittivity: 1 }
vias:
  - { at_m: [8mm, 0], diameter_m: 0.5mm, from: 0, to: ground }
  - { at_m: [-5mm, 0], diameter_m: 0.5mm }
loads:
  - { box_m: [-1mm, -1mm, 1mm, 1mm], axis: x, layer: 0, bias: 1 }
  - { via: 0, bias: 1 }
parts:
  - { via: 1, inductance_h: 22nH }
