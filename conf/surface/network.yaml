# Your own panel, as its ports. `risnet network` makes the file.
network:
  path: null # the .npz
  sides: 2
frequency_hz: null # one of the file's; null takes its middle one
cells: null # they follow from the ports' places
polarization: tm # of the incident wave: tm, te, or slant for both in equal parts
control: cell # the cells that are set together: cell, column, row or a block such as 2x2
