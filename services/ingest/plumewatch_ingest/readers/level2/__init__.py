"""Readers of SO2 columns that someone else retrieved: agencies' level-2 files, and maps."""
