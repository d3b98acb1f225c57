# @package _global_
# The Open Source RIS (github.com/mheinri/OpenSourceRIS): 16 x 16 one-bit cells of 20 mm x 13 mm.
# Its states differ most at 5.53 GHz and reflect -5 dB at worst. The ideal phases and that worst
# magnitude stand in for a measurement; give your own with --cell-table.
defaults:
  - override /surface: plate
  - override /cell: one_bit

surface:
  frequency_hz: 5.53GHz
  size_m: [320mm, 208mm]
  cells: [16, 16]
