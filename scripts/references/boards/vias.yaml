# A patch over a buried one, tuned at the foot of a via that passes through both dielectrics.
pitch_m: [20mm, 20mm]
rim_m: 10mm
layers:
  - height_m: 1.5mm
    permittivity: 3.0
    loss_tangent: 0.004
    metal_m:
      - [-7.5mm, -7mm, 7.5mm, 7mm]
  - height_m: 3mm
    permittivity: 4.3
    loss_tangent: 0.01
    metal_m:
      - [-7.5mm, -7mm, 0, 7mm]
vias:
  - { at_m: [5.2mm, 0], diameter_m: 0.6mm }
loads:
  - { via: 0 }
