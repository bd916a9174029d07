"""Downloading in view of a person: ``fetch``, ``recent``, and the checks before a watch."""
