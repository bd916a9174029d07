"""Telling people and programs of events. `notifier` is the way in."""
