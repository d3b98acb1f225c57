# Your own cell's reflection against state or bias, and frequency.
kind: table
path: null # a CSV table; or Touchstone files, one per state, as a folder, a pattern or a list
reference_ohm: null # overrides the file's reference impedance; a CSV table's default is 376.73
reference_shift_m: 0.0 # how far in front of the surface the file's reference plane lies
