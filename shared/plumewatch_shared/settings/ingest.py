"""The ``[ingest]`` section of the settings."""

from plumewatch_shared.settings.base import Section


class IngestSettings(Section):
    """How level-1 files are read and paired."""
