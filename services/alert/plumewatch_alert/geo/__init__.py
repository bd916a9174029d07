"""Footprints, grids and outlines on the sphere."""
