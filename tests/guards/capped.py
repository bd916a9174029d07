"""Reading damaged files in a child process, within caps on memory and time."""

import os
import resource
import signal
import traceback
import warnings
from pathlib import Path
from random import Random

from plumewatch_shared.errors import PlumewatchError

MEMORY_CAP_BYTES = 1_000_000_000
MOST_CPU_S = 10  # for one file
_PATIENCE_S = 300


def _outcome(read, path):
    try:
        read(path)
    except PlumewatchError as error:
        text = str(error)
        return "refused" if text.isprintable() and len(text) < 2000 else f"unfit: {text[:80]!a}"
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if "/plumewatch" in frame.filename] or frames
        where = f"{Path(own[-1].filename).name}:{own[-1].lineno}"
        return f"{type(error).__name__} at {where}: {str(error)[:60]!a}"
    return "read"


def _work(target, cases, folder, pipe):
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP_BYTES,) * 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    warnings.simplefilter("error", RuntimeWarning)
    warnings.simplefilter("error", UserWarning)
    for number, case in cases:
        path = folder / f"case-{number}"  # readers remember files by name
        path.write_bytes(target.damage(Random(case)))
        signal.setitimer(signal.ITIMER_PROF, MOST_CPU_S)
        signal.alarm(_PATIENCE_S)
        print(_outcome(target.read, path), file=pipe, flush=True)
        path.unlink()


def outcomes(target, cases, folder):
    """One for each case. A child does the work, and is replaced if it dies."""
    found = []
    while len(found) < len(cases):
        reading, writing = os.pipe()
        if (child := os.fork()) == 0:
            try:
                _work(target, list(enumerate(cases))[len(found) :], folder, os.fdopen(writing, "w"))
            finally:
                os._exit(0)
        os.close(writing)
        with os.fdopen(reading) as pipe:
            found += pipe.read().splitlines()
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if len(found) < len(cases):
            found.append(f"the process ended with status {status}")
    return found
