"""What a granule passes through, with or without a bus: its records and its blocks."""
