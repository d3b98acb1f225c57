floquet_weight: 1.5 # the weight of the unwanted orders' field, relative to the target's
floquet_floor_db: -33.0 # below this, lower orders are worth little more
floquet_ceiling_weight: 0.0 # a further weight on the field above floquet_ceiling_db
floquet_ceiling_db: -19.5
sidelobe_weight: 2.0 # the weight of the highest sidelobe's power above sidelobe_db
sidelobe_db: -13.0
quiet_weight: 2.5 # the weight of the field in the nulls and from the interferers
quiet_floor_db: -42.0
lobes_beside_quiet: 0.05 # scales the two lobe weights when there are such directions
power_constraint: at_most # at_most, equal (the paper's form) or none
power_budget: 1.0 # on power_ratio; a board's rim raises it by the share of area that it adds
power_tolerance: 0.001 # the mean relative violation that the multiplier settles at
multiplier_rate: 0.02 # the largest change of log(multiplier) in a step
