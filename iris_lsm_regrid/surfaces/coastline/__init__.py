"""Coastlines, as functions from positions to land. Never imports Iris."""
