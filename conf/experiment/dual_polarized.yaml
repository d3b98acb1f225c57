# @package _global_
# A printed plate whose cell has a split patch along x and one along y, each with its own load. It
# is designed for a slant wave, so that it steers both polarisations.
defaults:
  - override /surface: printed_plate

surface:
  cells: [8, 8]
  polarization: slant
  board:
    pitch_m: [30mm, 30mm]
    height_m: 4.572mm
    metal_m:
      - [-14.5mm, -14.5mm, -6.5mm, -5.5mm]
      - [-2.5mm, -14.5mm, 4.5mm, -5.5mm]
      - [5.5mm, -4.5mm, 14.5mm, 2.5mm]
      - [5.5mm, 6.5mm, 14.5mm, 14.5mm]
    loads:
      - { box_m: [-6.5mm, -10.5mm, -2.5mm, -9.5mm], axis: x }
      - { box_m: [9.5mm, 2.5mm, 10.5mm, 6.5mm], axis: y }
cell:
  capacitance_f: [0.3pF, 2.5pF]
