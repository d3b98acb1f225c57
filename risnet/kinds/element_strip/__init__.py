"""A strip of cells that are known only by their reflection."""
