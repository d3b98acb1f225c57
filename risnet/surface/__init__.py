"""A RIS on the feedback graph: its cells, its designs, their metrics and the finer check."""
