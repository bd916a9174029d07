"""Products and alerts in the formats of other programs."""
