"""Plumewatch."""
