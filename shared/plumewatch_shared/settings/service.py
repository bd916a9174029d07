"""The ``[service]`` section of the settings."""

from plumewatch_shared.settings.base import Section


class ServiceSettings(Section):
    """How the services listen, and where the bus and the store are."""
