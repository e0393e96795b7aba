"""Lattices and coverage maps."""
