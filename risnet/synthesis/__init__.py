"""One design for one goal: the objective, the phase gradient and gradient descent."""
