# The SMV1408 varactors of OpenRIS (J. Rains et al.), switched between two biases. Use it with
# --board examples/boards/openris.yaml.
kind: stepped_varactor
resistance_ohm: 0.6
inductance_h: 0.45nH
law: { zero_bias_f: 3.89pF, potential_v: 0.92, grading: 0.5, parallel_f: 0.21pF }
capacitance_f: [1pF, 4.1pF]
states_f: [2.2275786pF, 1.33909945pF] # 2.5 V and 10 V
