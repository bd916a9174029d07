"""The SQLite index of granules, alerts and events, and the journal that it is made from."""
