"""Kernels and couplings between bodies anywhere in space.

Lengths are electrical (k times metres), so k = 1. Currents are ηJ and M and fields are E and ηH,
all in V/m, on real orthonormal modes.
"""
