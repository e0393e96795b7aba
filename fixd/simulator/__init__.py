"""A launch and its receiver, simulated."""
