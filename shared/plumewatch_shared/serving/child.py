"""The program of a child process: it calls the functions that its service sends, one at a time."""

import logging
import os
import pickle
import signal
import struct
import sys
from collections.abc import Callable
from typing import Any

from plumewatch_shared.errors import InputError, PlumewatchError, SettingsError
from plumewatch_shared.serving.faults import cause_of, is_foreseen
from plumewatch_shared.serving.logs import GRANULE, log_as_json
from plumewatch_shared.serving.processes import (
    die_with_parent,
    import_ahead,
    limit_memory,
    release_memory,
)

LENGTH = struct.Struct("!Q")


def framed(value: object) -> bytes:
    """A value as it goes down the pipe between a service and its own child."""
    content = pickle.dumps(value)
    return LENGTH.pack(len(content)) + content


def _call(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, Exception | None]:
    """The result, or an error that the service can load without the library that raised it."""
    try:
        return function(*arguments), None
    except InputError as error:
        return None, InputError(cause_of(error))
    except SettingsError as error:
        return None, SettingsError(cause_of(error))
    except MemoryError:
        return None, PlumewatchError("it needs more memory than service.child_memory_mb allows")
    except Exception as error:
        if not is_foreseen(error):
            logging.getLogger(__name__).exception("unforeseen error")
        passing = is_foreseen(error) and not isinstance(error, PlumewatchError)
        return None, (OSError if passing else PlumewatchError)(cause_of(error))


def main(service: str, memory_mb: int) -> None:
    """Serve until standard input ends. A list of modules is imported, and gets no answer."""
    die_with_parent()
    for left_to_the_service in (signal.SIGINT, signal.SIGTERM):
        signal.signal(left_to_the_service, signal.SIG_IGN)
    limit_memory(memory_mb)
    log_as_json(service)
    requests, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not end up among the answers
    while header := requests.read(LENGTH.size):
        request = pickle.loads(requests.read(*LENGTH.unpack(header)))
        if isinstance(request, list):
            import_ahead(request)
            continue
        granule, function, arguments = request
        GRANULE.set(granule)
        answers.write(framed(_call(function, arguments)))
        answers.flush()
        release_memory()


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
