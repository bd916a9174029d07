"""The errors that Plumewatch raises on purpose. Their text is written for the user."""

ON_WINDOWS = "Plumewatch does not run on Windows itself; use WSL (`wsl --install`), or Docker"
_MOST_CHARACTERS = 900


def one_line(text: str) -> str:
    """Text that may quote a file: without control codes, and with the middle left out if long."""
    if len(text) > _MOST_CHARACTERS:
        kept = _MOST_CHARACTERS // 3
        text = f"{text[:kept]} ... {text[-kept:]}"
    return "".join(one if one.isprintable() else " " if one.isspace() else "?" for one in text)


class PlumewatchError(Exception):
    """Something that the user can put right; trying again unchanged will not help."""

    def __str__(self) -> str:
        return one_line(super().__str__())


class InputError(PlumewatchError, ValueError):
    """Data that cannot be processed. The text gives the cause, after the file's name if known."""

    def __init__(self, cause: str, source: str | None = None) -> None:
        super().__init__(cause, source)
        self.cause = one_line(cause)
        self.source = source

    def __str__(self) -> str:
        return f"{one_line(self.source)}: {self.cause}" if self.source else self.cause


class SettingsError(PlumewatchError, ValueError):
    """A setting that is unknown or has an impossible value."""
