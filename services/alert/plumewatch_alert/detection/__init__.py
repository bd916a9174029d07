"""From a granule's products to its plumes: pure functions, which know of no other granule."""
