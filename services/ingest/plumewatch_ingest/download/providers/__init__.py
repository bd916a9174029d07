"""One module for each provider of data. `base.Provider` is what they have in common."""
