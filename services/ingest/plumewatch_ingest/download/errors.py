"""What can go wrong with a provider. No text here holds a credential, or quotes a reply."""

from plumewatch_shared.errors import PlumewatchError


class FeedError(PlumewatchError):
    """A search or a download has failed."""


class PassingError(FeedError):
    """Another try may work. `wait_s` is the pause that the server asked for."""

    def __init__(self, cause: str, wait_s: float | None = None) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


class UnavailableError(FeedError):
    """The provider cannot be used now, whichever file is asked for."""


class MissingError(FeedError):
    """The server does not have the file, or not yet."""


class NoRoomError(FeedError):
    """The disk would be too full."""
