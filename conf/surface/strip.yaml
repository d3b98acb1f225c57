# The paper's RIS, 10.6 wavelengths wide, controlled by column.
frequency_hz: 2.99792458e9 # a wavelength of 10 cm
size_m: [1.06]
cells: [43]
polarization: tm # tm or te
model: sheet # ideal patches of impedance, or elements: coupled cells on an unknown board
modes: null # harmonics in the design model (odd); null takes 12 per wavelength or 3 per cell
patches: null # if set, design in this many rooftops per cell instead of harmonics
self_coupling: exact # or diagonal, the paper's large-surface form
