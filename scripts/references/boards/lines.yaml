# A grid that joins all cells: loaded strips along x, and lines along y on the cells' edges.
pitch_m: [20mm, 20mm]
rim_m: 10mm
layers:
  - height_m: 3mm
    permittivity: 2.2
    loss_tangent: 0.005
    metal_m:
      - [-10mm, -4mm, -1.2mm, 4mm]
      - [1.2mm, -4mm, 10mm, 4mm]
      - [-10mm, -10mm, -8mm, 10mm]
      - [8mm, -10mm, 10mm, 10mm]
loads:
  - { box_m: [-1.2mm, -1mm, 1.2mm, 1mm], axis: x }
