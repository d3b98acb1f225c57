kind: states
phases_deg: [90.0, 270.0] # the reflection phase of each state
magnitude: 1.0 # |reflection|: one value, or one for each state
