"""SO2 columns from ultraviolet spectra."""
