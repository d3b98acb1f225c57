# A strip, as the ports of one period along y. `risnet network` makes the file.
network:
  path: null # the .npz
  sides: 1
frequency_hz: null # one of the file's; null takes its middle one
cells: null # they follow from the ports' places
polarization: null # the file's
control: cell # the cells that are set together: cell, column, row or a block such as 2x2
