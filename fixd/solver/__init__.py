"""Readings to positions, by Ballarin's polar intersection."""
