"""Operators from one grid to another, and applying them. Never imports Iris."""
