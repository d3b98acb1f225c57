# @package _global_
# The Open Source RIS (github.com/mheinri/OpenSourceRIS): 16 x 16 one-bit cells of 20 mm x 13 mm.
# Its two states differ most at 5.53 GHz.
defaults:
  - override /surface: plate
  - override /cell: open_source_ris

surface:
  frequency_hz: 5.53GHz
  size_m: [320mm, 208mm]
  cells: [16, 16]
  polarization: te # The panel needs E along y: te for an incidence at φ = 0° or 180°, tm at ±90°.
