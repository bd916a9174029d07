"""Settings: one section per service, and `loading` to read them from file and environment."""
