"""A user's own cell, from the files of simulators and analysers."""
