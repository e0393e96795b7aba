"""Working out what is on a port, by listening alone."""
