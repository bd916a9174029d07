"""Operating-system care for processes and the folders that they own."""

import ctypes
import fcntl
import gc
import os
import resource
import shutil
import signal
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path

# Blocks are the unit of parallel work; BLAS threads on top of them only compete.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_LEAST_FREE_BYTES = 50 * 10**6
_PR_SET_PDEATHSIG = 1
_LIBC = ctypes.CDLL(None)


def die_with_parent(how: signal.Signals = signal.SIGKILL) -> None:
    """Have Linux signal this process when the one that started it ends, however it ends."""
    if sys.platform == "linux":
        _LIBC.prctl(_PR_SET_PDEATHSIG, int(how))


def release_memory() -> None:
    """Give freed memory back to the system; glibc keeps it otherwise."""
    if trim := getattr(_LIBC, "malloc_trim", None):
        trim(0)


@contextmanager
def loading_for_good() -> Iterator[None]:
    """For imports: the garbage collector looks at what they make neither now nor later."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if collecting:
            gc.enable()


def import_ahead(modules: Iterable[str]) -> None:
    """Import what will soon be needed. A fault is reported where the module is used."""
    for name in modules:
        if name not in sys.modules:
            with suppress(Exception), loading_for_good():
                import_module(name)


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def is_full(folder: Path) -> bool:
    """Whether a folder's disk has too little room to work with."""
    return shutil.disk_usage(folder).free < _LEAST_FREE_BYTES


def limit_memory(megabytes: int) -> None:
    """Beyond this, an allocation in this process raises `MemoryError`."""
    with suppress(ValueError, OSError):  # a lower limit is in force
        resource.setrlimit(resource.RLIMIT_DATA, (megabytes * 10**6,) * 2)


@contextmanager
def _timer(which: int, seconds: float) -> Iterator[None]:
    """Its signal is left to end the process, which works even inside a library's endless loop."""
    signal.setitimer(which, seconds)
    try:
        yield
    finally:
        signal.setitimer(which, 0)


def cpu_limit(seconds: float) -> AbstractContextManager[None]:
    """For a child process: it ends if the block uses more CPU time than this."""
    return _timer(signal.ITIMER_PROF, seconds)


def time_limit(seconds: float) -> AbstractContextManager[None]:
    """For a child process: it ends if the block lasts longer than this."""
    return _timer(signal.ITIMER_REAL, seconds)


def ending(status: int) -> str:
    """A process's return code in words."""
    if status == -signal.SIGPROF:
        return "hung, and was stopped; the file is most likely damaged"
    if status == -signal.SIGALRM:
        return "took longer than its time limit"
    with suppress(ValueError):
        return f"was ended by {signal.Signals(-status).name}"
    return f"exited with status {status}"


@contextmanager
def exclusive(path: Path, *, wait: bool = False) -> Iterator[None]:
    """Hold a lock that dies with the process, or raise `BlockingIOError` if another has it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        yield


@contextmanager
def spool_folder(root: Path, service: str) -> Iterator[Path]:
    """This process's folder for temporary files. Those of dead processes are removed."""
    with ExitStack() as held:
        with exclusive(root / "lock", wait=True):
            for other in root.glob("*/lock"):
                with suppress(OSError), exclusive(other):
                    shutil.rmtree(other.parent)
            folder = Path(tempfile.mkdtemp(prefix=f"{service}-", dir=root)).absolute()
            held.enter_context(exclusive(folder / "lock"))
        held.callback(shutil.rmtree, folder, ignore_errors=True)
        yield folder
