"""Builders of the packaged tables, and validation reports. Not part of the wheel."""
