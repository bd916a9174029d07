"""The volcanoes and industrial sources that are known."""
