"""The ``[iasi]`` section of the settings."""

from plumewatch_shared.settings.base import Section


class IasiSettings(Section):
    """Settings of the iasi service."""
