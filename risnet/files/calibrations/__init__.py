"""Calibration files, and the readings and configurations that they are made from."""
