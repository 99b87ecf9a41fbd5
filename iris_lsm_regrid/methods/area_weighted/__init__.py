"""Conservative regridding that knows the coast."""
