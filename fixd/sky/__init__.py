"""Fixes from sextant sights."""
