"""Kriging: local systems, the kriged coast, variograms and trends."""
