"""Cells that are known only by their reflection, as coupled elements on plausible boards."""
