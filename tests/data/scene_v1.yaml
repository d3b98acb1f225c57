# A version-1 scene with one object of every kind.
version: 1
frequency_hz: 3.0e9
objects:
  - {name: tx, kind: dipole, position_m: [0, 0, 0.15], axis: [1, 0, 0], moment_am: 0.01}
  - {name: feed, kind: line_source, position_m: [-0.1, 0, 0.1], axis: [0, 1, 0], length_m: 0.05, current_a: [0.05, 0.1, 0.05]}
  - {name: sun, kind: plane_wave, incidence_deg: [35, 10], polarization: te, amplitude_v_per_m: 20}
  - {name: sheet, kind: harmonic_current, z_m: 0.3, wave_vector: [0.5, 0], current_a_per_m: [0.1, 0]}
  - name: Wand Süd
    kind: surface
    size_m: [0.06, 0.05]
    surface_impedance_ohm: 20-150j
    position_m: [0.02, 0, -0.01]
    rotation_deg: {y: -20}
  - {name: rx, kind: wire, position_m: [0.1, 0, 0.1], axis: [1, 1, 0], length_m: 0.047, radius_m: 0.0001, load_ohm: 73, modes: sinusoid}
points_m: [[0.03, 0.01, 0.08]]
far_field_deg: [[30, 0]]
