"""One design for one goal: the objective, and the methods that minimise it or stand beside it."""
