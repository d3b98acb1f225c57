"""Fit a panel's model to readings of the built panel."""
