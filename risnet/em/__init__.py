"""Electromagnetics: bases, couplings G, constitutive matrices D and their feedback graph."""
