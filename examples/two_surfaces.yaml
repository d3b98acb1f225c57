# risnet simulate examples/two_surfaces.yaml --plot scene.png
frequency_hz: 3GHz
objects:
  - {name: tx, kind: dipole, position_m: [-5cm, 0, 12.5cm], axis: y, moment_am: 1e-3}
  - {name: floor, kind: surface, size_m: [0.3, 0.3], surface_impedance_ohm: 0}
  - name: ceiling
    kind: surface
    size_m: [0.3, 0.3]
    surface_impedance_ohm: 20+40j
    position_m: [0, 0, 0.2]
    rotation_deg: {y: -10}
points_m: [[0, 0, 0.06], [0.08, 0, 0.1], [0.3, 0, 0.1]]
