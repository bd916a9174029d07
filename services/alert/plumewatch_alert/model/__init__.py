"""Alerts, events and findings, as they are stored and served."""
