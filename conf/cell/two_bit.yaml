kind: states
phases_deg: [45.0, 135.0, 225.0, 315.0] # the reflection phase of each state
magnitude: 1.0 # |reflection|: one value, or one for each state
