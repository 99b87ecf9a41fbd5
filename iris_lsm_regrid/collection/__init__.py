"""Whole files and Datasets: sort the fields from the rest, and regrid them together."""
