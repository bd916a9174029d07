"""A child process for reading, so that a file that hangs or crashes a library costs only itself."""

import multiprocessing
import signal
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, Self, TypeVar

from plumewatch.wording import cause_of
from plumewatch_shared.errors import InputError
from plumewatch_shared.serving.processes import (
    die_with_parent,
    ending,
    limit_memory,
    release_memory,
    time_limit,
)
from plumewatch_shared.settings.service import ServiceSettings

_T = TypeVar("_T")
_PROGRESS_INTERVAL_S = 0.2
_GRACE_S = 1.0
_share_done: Any = None  # in the child: a number in memory that the parent shares


def report_progress(share: float) -> None:
    """Tell the parent what share is done, from within a function that a `Reader` calls."""
    _share_done.value = share


def _serve(pipe: Connection, parents_end: Connection, share: Any, limits: ServiceSettings) -> None:
    global _share_done
    _share_done = share
    parents_end.close()
    die_with_parent()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # interrupts are the parent's business
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # which removes a half-written file
    limit_memory(limits.child_memory_mb)
    answer: tuple[object, str | None]
    while True:
        try:
            function, arguments = pipe.recv()
        except EOFError:
            return
        try:
            with time_limit(limits.reading_time_limit_s):
                answer = function(*arguments), None
        except MemoryError:
            answer = None, "it needs more memory than service.child_memory_mb allows"
        except Exception as error:
            answer = None, cause_of(error)
        pipe.send(answer)
        del answer
        release_memory()


class Reader:
    """One call at a time. The process starts when it is needed, and again after it has died."""

    def __init__(self, limits: ServiceSettings) -> None:
        self._limits, self._share = limits, multiprocessing.RawValue("d")
        self._child: tuple[multiprocessing.Process, Connection] | None = None

    def start(self, function: Callable[..., object], *arguments: Any) -> None:
        """Begin `function(*arguments)`. No other thread may be at work: this can fork."""
        if self._child and not self._child[0].is_alive():
            self.close()
        if self._child is None:
            ours, theirs = multiprocessing.Pipe()
            given = theirs, ours, self._share, self._limits
            process = multiprocessing.Process(target=_serve, args=given, daemon=True)
            with theirs:
                process.start()
            self._child = process, ours
        self._share.value = 0.0
        self._child[1].send((function, arguments))

    def result(self, progress: Callable[[float], None] = lambda _: None) -> Any:
        """What the function gave. Any fault is an `InputError` with the cause."""
        assert self._child is not None
        process, pipe = self._child
        try:
            while not pipe.poll(_PROGRESS_INTERVAL_S):
                progress(self._share.value)
            result, cause = pipe.recv()
        except (EOFError, ConnectionError):
            process.join()
            fate = ending(process.exitcode or 0)
            self.close()
            raise InputError(f"the process that read it {fate}") from None
        if cause is not None:
            raise InputError(cause)
        return result

    def call(self, function: Callable[..., _T], *arguments: Any) -> _T:
        """`start`, and then `result`."""
        self.start(function, *arguments)
        result: _T = self.result()
        return result

    def close(self) -> None:
        """End the process, whatever it is doing."""
        if self._child is not None:
            process, pipe = self._child
            self._child = None
            process.terminate()
            process.join(_GRACE_S)
            process.kill()
            process.join()
            pipe.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
