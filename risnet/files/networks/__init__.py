"""The ports of a panel as other solvers describe them."""
