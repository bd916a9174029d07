"""Sentences, made from the fields of alerts and events."""
