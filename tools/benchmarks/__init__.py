"""Benchmarks. ``python -m tools.benchmarks`` prints the figures of docs/performance.md."""
