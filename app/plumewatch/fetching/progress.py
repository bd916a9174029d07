"""A line that says how far the downloads have got."""

import sys
import threading
import time
from collections.abc import Sequence

from plumewatch_ingest.download.remote import RemoteFile
from plumewatch_ingest.download.transfer import size_words

_TERMINAL_INTERVAL_S, _LOG_INTERVAL_S = 0.2, 30.0


class DownloadProgress:
    """It rewrites itself on a terminal, and is a line twice a minute in a log. For any thread."""

    def __init__(self, files: Sequence[RemoteFile]) -> None:
        self._total_bytes = sum(file.size_bytes for file in files)
        self._have: dict[str, int] = {}
        self._terminal, self._shown = sys.stderr.isatty(), time.monotonic()
        self._lock = threading.Lock()

    def __call__(self, file: RemoteFile, have_bytes: int) -> None:
        """Note how much of a file is here."""
        with self._lock:
            self._have[file.name] = have_bytes
            interval_s = _TERMINAL_INTERVAL_S if self._terminal else _LOG_INTERVAL_S
            if time.monotonic() - self._shown < interval_s:
                return
            self._shown, have = time.monotonic(), sum(self._have.values())
            total = max(self._total_bytes, have, 1)
            text = f"{have / total:4.0%}  {size_words(have)} of {size_words(total)}"
            print(
                f"\r\x1b[K{text}" if self._terminal else f"{text}\n",
                end="",
                file=sys.stderr,
                flush=True,
            )

    def say(self, line: str) -> None:
        """Print a line that stays."""
        with self._lock:
            self.clear()
            print(line, flush=True)

    def clear(self) -> None:
        """Leave the line empty for what follows."""
        if self._terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
