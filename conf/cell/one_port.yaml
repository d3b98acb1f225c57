# A load known by its own S11, such as a switch and a line behind a via. See docs/boards.md.
kind: one_port
path: null # a Touchstone file for each state: a folder, a pattern or a list
reference_ohm: null # overrides the files' reference impedance
