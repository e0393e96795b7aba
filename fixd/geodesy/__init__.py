"""The figure of the earth: positions, datums, grids, and lines on the ellipsoid."""
