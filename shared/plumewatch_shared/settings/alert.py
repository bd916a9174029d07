"""The ``[alert]`` section of the settings."""

from plumewatch_shared.settings.base import Section


class AlertSettings(Section):
    """Settings of the alert service."""
