"""Watching the providers: what they publish is downloaded, and accepted like any file."""
