"""Everything that touches a file: users' files, saved weights, the disk cache and GeoJSON."""
