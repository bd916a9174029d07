"""SO2 and ash from IASI infrared spectra."""
