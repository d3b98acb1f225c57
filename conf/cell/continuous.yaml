# An opaque cell with a free reflection phase.
kind: continuous
reactance: [-20.0, 2.0] # bounds on X/eta for TM, and on B*eta for TE
magnitude: 1.0 # |reflection|; below 1 the cell is lossy
max_magnitude: null # if set, |reflection| is tunable up to this; above 1 the cell amplifies
