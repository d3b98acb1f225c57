# Your own cell's reflection against state, bias or size, and frequency. See docs/cell-tables.md.
kind: table
path: null # tables (text, .xlsx, .mat) or Touchstone files: a file, a folder, a pattern or a list
columns: null # names in order, as [length_mm,_,phase_deg], or new names, as {f:freq_ghz}; _ skips
mode: null # the mode or port to take, such as 2, te or S21; null takes the first that is tuned
select: null # the rows to keep, as {theta:30} or {h:1.6}; null takes normal incidence
magnitude: null # |Γ| for a table of phases alone; null takes 1
# true: the phases were taken against a metal plate, and need 180°.
# A file, or [METAL,EMPTY]: the values are raw, and are calibrated with these measurements.
metal_plate: false
reference_ohm: null # overrides the file's reference impedance; 376.73 takes the values as they stand
reference_shift_m: 0.0 # how far in front of the surface the file's reference plane lies
