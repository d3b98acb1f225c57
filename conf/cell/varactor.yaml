# L1 in parallel with L2, C and R in series. These values suit 2.4 to 3 GHz.
kind: varactor
parallel_inductance_h: 2.5nH
series_inductance_h: 0.7nH
resistance_ohm: 1.0
capacitance_f: [0.47pF, 2.35pF]
