"""The ideal plate: finite along x and y, in cells of surface impedance."""
