"""Grids as arrays, the sphere and neighbour search. Never imports Iris."""
