# A model for each load of a board's cell, each with a few states. A model has the keys of
# cell=pin, impedances or one_port, or else those of a varactor with kind: stepped_varactor and its
# capacitances as states_f.
kind: switches
models: [{ kind: pin }, { kind: pin }]
