"""From readings over time to fixes that can be trusted. Nothing here does I/O or reads a clock."""
