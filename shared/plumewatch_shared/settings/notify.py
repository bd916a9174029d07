"""The ``[notify]`` section of the settings."""

from plumewatch_shared.settings.base import Section


class NotifySettings(Section):
    """Who is told of an event, and how."""
