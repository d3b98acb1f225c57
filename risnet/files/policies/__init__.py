"""Policies on disk, and their export."""
