# A board's load with any states, such as cell.impedance_ohm=[2-220j,2-110j,2+10j].
kind: impedances
impedance_ohm: [1-205j, 1-85j]
