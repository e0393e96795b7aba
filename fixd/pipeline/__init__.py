"""Received text in, fixes out, with no I/O: what the daemon and replay share."""
