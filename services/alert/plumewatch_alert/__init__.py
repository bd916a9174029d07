"""Plumes, alerts and pictures from the products of a granule."""
