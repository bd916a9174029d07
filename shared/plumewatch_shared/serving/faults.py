"""Which faults are worth another try, and how to tell a person about one."""

from typing import Any

from plumewatch_shared.errors import InputError, PlumewatchError
from plumewatch_shared.store.base import MissingObjectError


def is_permanent(error: BaseException) -> bool:
    """Whether the same work would fail the same way."""
    return isinstance(error, PlumewatchError)


def is_foreseen(error: BaseException) -> bool:
    """Whether its cause says enough, without a traceback."""
    return isinstance(error, PlumewatchError | OSError | MissingObjectError)


def cause_of(error: BaseException) -> str:
    """One line, without the paths of this machine."""
    if isinstance(error, InputError):
        cause = error.cause
    elif isinstance(error, MissingObjectError):
        cause = f"the store has no {error}"
    elif isinstance(error, OSError) and error.strerror:
        cause = error.strerror.lower()
    elif is_foreseen(error) and str(error):
        cause = str(error)
    else:
        cause = f"internal error ({type(error).__name__}: {error})"
    return " ".join(cause.split())[:1000]


def describe_invalid(errors: Any) -> str:
    """The first few of pydantic's complaints, without the values that caused them."""
    found = list(errors)[:3]
    places = (".".join(str(part) for part in error["loc"]) for error in found)
    texts = (error["msg"].removeprefix("Value error, ") for error in found)
    pairs = zip(places, texts, strict=True)
    return "; ".join(f"{place[:100]}: {text}" if place else text for place, text in pairs)
