"""The one regridder: find or build weights, pair slices, apply, and build the result."""
