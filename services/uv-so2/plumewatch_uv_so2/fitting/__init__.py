"""Calibration and the DOAS fit, on plain arrays."""
