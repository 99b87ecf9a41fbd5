"""The sparse operator, its kernel and its files. Never imports Iris."""
