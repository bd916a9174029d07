"""Simulated granules of an eruption, with known truth. For the demo and the tests."""
