"""Keeps a set of processes running, and leaves none behind."""

import json
import logging
import os
import selectors
import signal
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from logging.handlers import RotatingFileHandler
from pathlib import Path

from plumewatch_shared.files import replacing
from plumewatch_shared.serving.processes import die_with_parent, ending, is_full

PROCESS_FILE = "processes.json"
_LOG_BYTES = 20 * 10**6
_STEADY_S = 10.0  # a process that lasts this long is restarted at once
_LONGEST_DELAY_S = 15.0


class _Log(RotatingFileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """On a full disk a line is lost. The default prints a traceback, which may block."""


class Supervised:
    """One process, with a process group of its own that takes in its children.

    After a line of output for which `is_stuck` holds, it is restarted once its disk has room.
    """

    def __init__(
        self,
        name: str,
        command: Sequence[str],
        environment: Mapping[str, str],
        logs: Path,
        is_stuck: Callable[[str], bool] = lambda _: False,
    ) -> None:
        self._is_stuck, self.stuck = is_stuck, False
        self.name, self._command, self._environment = name, command, environment
        self.process: subprocess.Popen[bytes] | None = None
        self.last_line = ""
        self.due = 0.0
        self._started, self._delay_s, self._partial_line = 0.0, 0.0, b""
        logs.mkdir(parents=True, exist_ok=True)
        self._log = _Log(logs / f"{name}.log", "a", _LOG_BYTES, 2, "utf-8")

    def start(self) -> "subprocess.Popen[bytes]":
        """Its output is to be taken with `read_lines`."""
        self._started, self.stuck = time.monotonic(), False
        self.process = subprocess.Popen(
            self._command,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            preexec_fn=partial(die_with_parent, signal.SIGTERM),  # safe: there are no threads
        )
        assert self.process.stdout is not None
        os.set_blocking(self.process.stdout.fileno(), False)
        return self.process

    def read_lines(self) -> list[str]:
        """What it has written since the last call, which also goes to its log file."""
        assert self.process is not None
        assert self.process.stdout is not None
        written = self._partial_line + (self.process.stdout.read() or b"")
        *whole, self._partial_line = written.split(b"\n")
        lines = [line.decode(errors="replace") for line in whole if line.strip()]
        for self.last_line in lines:
            self._log.emit(logging.makeLogRecord({"msg": self.last_line}))
            self.stuck |= self._is_stuck(self.last_line)
        return lines

    def bury(self) -> int:
        """End all that is left of it, and set the time of its restart. Gives its return code."""
        assert self.process is not None
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)
        with self.process as process:
            self.process = None
        steady = time.monotonic() - self._started > _STEADY_S
        self._delay_s = 0.0 if steady else min(2 * self._delay_s + 0.5, _LONGEST_DELAY_S)
        self.due = time.monotonic() + self._delay_s
        return process.returncode


class Supervisor:
    """It has no threads: call `attend` again and again, and `stop` at the end."""

    def __init__(
        self, members: Sequence[Supervised], data: Path, hear: Callable[[str, str], None]
    ) -> None:
        self._members, self._process_file, self._hear = members, data / PROCESS_FILE, hear
        self._outputs = selectors.DefaultSelector()
        self._noted: dict[str, int] = {}

    def _note_processes(self) -> None:
        ids = {member.name: member.process.pid for member in self._members if member.process}
        if ids.items() <= self._noted.items():
            return
        with suppress(OSError):  # a full disk
            with replacing(self._process_file) as partial_file:
                partial_file.write_text(json.dumps(self._noted | ids))
            self._noted |= ids

    def _listen(self, wait_s: float) -> None:
        for key, _ in self._outputs.select(wait_s):
            for line in key.data.read_lines():
                self._hear(key.data.name, line)

    def _bury(self, member: Supervised) -> int:
        assert member.process is not None
        assert member.process.stdout is not None
        for line in member.read_lines():
            self._hear(member.name, line)
        self._outputs.unregister(member.process.stdout)
        return member.bury()

    def attend(self) -> list[tuple[Supervised, str]]:
        """Start what is due, and pass output on. Gives those that have died, and how."""
        for member in self._members:
            if member.process is None and member.due <= time.monotonic():
                output = member.start().stdout
                assert output is not None
                self._outputs.register(output, selectors.EVENT_READ, member)
        self._note_processes()
        self._listen(0.2)
        for member in self._members:
            if member.process and member.stuck and not is_full(self._process_file.parent):
                member.process.kill()
        dead = [one for one in self._members if one.process and one.process.poll() is not None]
        fates = [(member, ending(self._bury(member))) for member in dead]
        return [(one, "could not write" if one.stuck else fate) for one, fate in fates]

    def stop(self, members: Sequence[Supervised], patience_s: float) -> None:
        """Ask `members` to end, and make them if they have not after `patience_s`."""
        running = {member: member.process for member in members if member.process}
        for process in running.values():
            process.terminate()
        deadline = time.monotonic() + patience_s
        while running:
            self._listen(0.05)
            for member, process in list(running.items()):
                if process.poll() is not None or time.monotonic() > deadline:
                    self._bury(member)
                    del running[member]
        if not any(member.process for member in self._members):
            self._process_file.unlink(missing_ok=True)
