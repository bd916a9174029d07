"""Reads level-1 files into the granule model, and splits them into blocks."""
