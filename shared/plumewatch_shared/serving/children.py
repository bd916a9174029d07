"""Reading and retrieving happen in child processes, so that a crash or a hang costs only one."""

import asyncio
import os
import pickle
import signal
import sys
import time
from asyncio.subprocess import PIPE, Process
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from plumewatch_shared.errors import InputError
from plumewatch_shared.serving import child, metrics
from plumewatch_shared.serving.logs import GRANULE
from plumewatch_shared.serving.processes import ONE_THREAD, ending
from plumewatch_shared.settings.service import ServiceSettings

_T = TypeVar("_T")


async def _end(process: Process) -> int:
    with suppress(ProcessLookupError):
        if process.returncode is None:
            os.kill(process.pid, signal.SIGKILL)
    await process.communicate(b"")
    return await process.wait()


async def _exchange(process: Process, request: bytes) -> tuple[Any, Exception | None]:
    assert process.stdin is not None
    assert process.stdout is not None
    process.stdin.write(request)
    await process.stdin.drain()
    (length,) = child.LENGTH.unpack(await process.stdout.readexactly(child.LENGTH.size))
    return pickle.loads(await process.stdout.readexactly(length))


class Children:
    """As many processes as there are calls at once. Each stays for a while after its last."""

    def __init__(self, service: str, settings: ServiceSettings, spool: Path) -> None:
        program = [sys.executable, "-P", "-m", child.__name__]
        self._command = [*program, service, str(settings.child_memory_mb)]
        self._environment = os.environ | ONE_THREAD | {"TMPDIR": str(spool)}
        self._idle: list[tuple[float, Process]] = []
        self._calls, self._starting = 0, asyncio.Lock()

    async def _take(self) -> Process:
        while self._idle:
            _, process = self._idle.pop()
            if process.returncode is None:
                return process
            await _end(process)
        return await asyncio.create_subprocess_exec(
            *self._command, stdin=PIPE, stdout=PIPE, env=self._environment
        )

    async def get_ready(self, count: int, modules: Iterable[str]) -> None:
        """Have `count` children, less those at work, import what their next calls will need."""
        request = child.framed(list(modules))
        async with self._starting:
            ready: list[Process] = []
            with suppress(OSError):  # a call will meet the same fault, and report it
                while len(ready) + self._calls < count:
                    ready.append(process := await self._take())
                    assert process.stdin is not None
                    process.stdin.write(request)
            self._idle += [(time.monotonic(), process) for process in reversed(ready)]

    async def call(self, time_limit_s: float, function: Callable[..., _T], *arguments: Any) -> _T:
        """`function(*arguments)` in a child. A crash or a hang raises `ChildProcessError`."""
        request = child.framed((GRANULE.get(), function, arguments))
        async with self._starting:
            process = await self._take()
        self._calls += 1
        try:
            result, error = await asyncio.wait_for(_exchange(process, request), time_limit_s)
        except asyncio.CancelledError:
            await _end(process)
            raise
        except (TimeoutError, asyncio.IncompleteReadError, ConnectionError) as lost:
            metrics.CHILDREN_LOST.inc()
            status = await _end(process)
            hung = isinstance(lost, TimeoutError)
            fate = f"took more than {time_limit_s:g} s" if hung else ending(status)
            if status == -signal.SIGPROF:  # it used up its CPU time, and would do so again
                raise InputError(f"the process that worked on it {fate}") from None
            raise ChildProcessError(f"the process that worked on it {fate}") from None
        finally:
            self._calls -= 1
        self._idle.append((time.monotonic(), process))
        if error is not None:
            raise error
        return result

    async def retire(self, idle_s: float = 0) -> None:
        """End the children that have had nothing to do for so long."""
        while self._idle and time.monotonic() - self._idle[0][0] >= idle_s:
            await _end(self._idle.pop(0)[1])
