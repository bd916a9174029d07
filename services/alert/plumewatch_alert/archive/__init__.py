"""Daily and monthly grids, maps, time series, and how long things are kept."""
