# Patches and loads on a finite, grounded substrate. This cell works for E along x. --board FILE
# replaces it; see docs/drawings.md.
frequency_hz: 3.5GHz
cells: [16, 16]
polarization: tm # of the incident wave: tm, te, or slant for both in equal parts
control: cell # the cells that are set together: cell, column, row or a block such as 2x2
board:
  pitch_m: [20mm, 20mm]
  metal_m: # rectangles [x0, y0, x1, y1] about the cell's centre
    - [-9mm, -7mm, -1mm, 7mm]
    - [1mm, -7mm, 9mm, 7mm]
  loads: # each joins the metal at its two ends along its axis
    - { box_m: [-1mm, -1mm, 1mm, 1mm], axis: x }
  height_m: 3.048mm
  permittivity: 3.55
  loss_tangent: 0.0027
  rim_m: 10mm # bare substrate and ground around the cells
