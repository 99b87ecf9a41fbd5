"""The operator of second-order conservative regridding."""
