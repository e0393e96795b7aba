"""Learning corrections from readings at known positions."""
