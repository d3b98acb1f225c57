# @package cell
# On a board the cell is its load: R, L and a varactor in series.
kind: series_varactor
resistance_ohm: 1.0
inductance_h: 0.45nH
capacitance_f: [0.15pF, 1.1pF]
# C(V), for exports in volts: {zero_bias_f, potential_v, grading, parallel_f} as in SPICE, or the
# lists {voltage_v, capacitance_f}.
law: null
# The keys of ideal cells do not apply.
reactance: null
magnitude: null
parallel_inductance_h: null
series_inductance_h: null
