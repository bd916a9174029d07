"""The object store: one small interface, in `base`, and its back ends."""
