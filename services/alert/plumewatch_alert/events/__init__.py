"""From the plumes of many granules to events, whatever order they come in."""
