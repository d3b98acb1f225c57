# A square panel of 4 by 4 wavelengths, in cells of a quarter of a wavelength.
frequency_hz: 2.99792458e9 # a wavelength of 10 cm
size_m: [0.4, 0.4]
cells: [16, 16]
polarization: tm # of the incident wave: tm or te
model: sheet # ideal patches of impedance, or elements: coupled cells on an unknown board
patches: null # along each side of a cell in the design model; null takes 8 per wavelength, 2 at least
residual: 0.03 # where the design model's iterative solves stop; the finer check has its own
control: cell # the cells that are set together: cell, column, row or a block such as 2x2
