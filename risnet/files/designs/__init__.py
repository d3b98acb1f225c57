"""Designs on disk, and their exports."""
