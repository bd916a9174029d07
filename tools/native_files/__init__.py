"""Writers of the agencies' level-1 and level-2 layouts, for tests and benchmarks.

They share no offsets or names with the readers. Radiance is taken in photons s-1 cm-2 nm-1 sr-1.
"""
