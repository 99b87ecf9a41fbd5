"""One file a method: arrays in, weights out. Never imports Iris."""
