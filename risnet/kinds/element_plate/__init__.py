"""A plate of cells that are known only by their reflection."""
