"""Board files, and the Gerber and drill files that one can be made from."""
