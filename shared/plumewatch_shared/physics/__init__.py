"""The forward model, spectroscopy and climatology: pure functions over packaged tables."""
