"""The ``[archive]`` section of the settings."""

from plumewatch_shared.settings.base import Section


class ArchiveSettings(Section):
    """Gridded maps, and how long things are kept."""
