"""The ideal strip: finite along x, uniform along y, in cells of surface impedance."""
