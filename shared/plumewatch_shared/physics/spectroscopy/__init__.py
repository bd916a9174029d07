"""Ultraviolet spectra at high resolution, and what an instrument makes of them."""
