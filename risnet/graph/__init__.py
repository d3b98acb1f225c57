"""The feedback graph of couplings G and constitutive matrices D. It knows no geometry."""
