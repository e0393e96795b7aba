"""The boat's own instruments."""
