# Ideal phases and the panel's worst reflection, -5 dB, stand in for a measurement of its cell.
kind: states
phases_deg: [90.0, 270.0]
magnitude: 0.56
