"""Tables of readings and positions, in and out."""
