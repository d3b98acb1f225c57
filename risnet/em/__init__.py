"""Electromagnetics that every surface and scene shares: constants, bases, kernels and couplings."""
