"""The commands. Each module here is one, and is found by its file name.

A command has ``SUMMARY``, ``add_arguments(parser)`` and ``execute(arguments) -> exit status``.
It imports what it needs inside ``execute``, so that help comes at once.
"""
