"""Real servers and a whole system on loopback, for the tests and the benchmarks."""
