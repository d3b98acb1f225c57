# A board's PIN diode. State 0 is off and state 1 is on.
kind: pin
on_resistance_ohm: 1.0
off_resistance_ohm: 2.0 # in series with the capacitance
off_capacitance_f: 0.3pF
inductance_h: 0.45nH
