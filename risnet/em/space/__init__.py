"""Objects anywhere in space, in one feedback graph.

Below the level of `objects`, `model` and `solution`, lengths are electrical (k times metres), so
k = 1. Currents are ηJ and M and fields are E and ηH, all in V/m, on real orthonormal modes.
"""
