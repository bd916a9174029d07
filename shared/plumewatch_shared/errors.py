"""The errors that Plumewatch raises on purpose. Their text is written for the user."""


class PlumewatchError(Exception):
    """Something that the user can put right; trying again unchanged will not help."""


class InputError(PlumewatchError, ValueError):
    """Data that cannot be processed. The text gives the cause, after the file's name if known."""

    def __init__(self, cause: str, source: str | None = None) -> None:
        super().__init__(cause, source)
        self.cause = cause
        self.source = source

    def __str__(self) -> str:
        return f"{self.source}: {self.cause}" if self.source else self.cause


class SettingsError(PlumewatchError, ValueError):
    """A setting that is unknown or has an impossible value."""
