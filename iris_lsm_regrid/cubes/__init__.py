"""Cubes to arrays and back: grids, masks and the metadata of results."""
