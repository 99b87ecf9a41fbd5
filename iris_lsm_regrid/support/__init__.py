"""What every floor uses: arrays, threads, option checks, errors and the memory cache."""
