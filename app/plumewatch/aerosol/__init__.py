"""``plumewatch aerosol``: the index beside the PMDs' colours, and against another index."""
