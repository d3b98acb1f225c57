"""A run's settings and their composition, below both training and `risnet.design`."""
