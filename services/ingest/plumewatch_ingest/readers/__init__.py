"""One module per level-1 format. ``plumewatch_ingest.reading`` lists them."""
