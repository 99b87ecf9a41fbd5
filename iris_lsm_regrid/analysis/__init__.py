"""Fronts that study a field: scoring schemes on it, and geostatistics."""
