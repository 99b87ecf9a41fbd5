"""GRIB editions 1 and 2, read and written through ecCodes."""
