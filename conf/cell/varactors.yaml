# A varactor for each load of a board's cell, with its own resistance_ohm, inductance_h,
# capacitance_f and law.
kind: varactors
models: [{ capacitance_f: [0.5pF, 2.5pF] }, { capacitance_f: [0.5pF, 2.5pF] }]
