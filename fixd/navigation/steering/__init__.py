"""Guidance along a plan's lines, or along one lane."""
