"""Stations, patterns, corrections and the catalogue."""
