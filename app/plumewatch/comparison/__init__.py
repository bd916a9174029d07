"""``plumewatch compare``: two SO2 products of one overpass, on their common pixels."""
