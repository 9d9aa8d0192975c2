"""The local search, in Numba: a merit function, its curvature, descent, and where to start."""
