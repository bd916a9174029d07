"""The ultraviolet aerosol index."""
