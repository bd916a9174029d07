"""A run's working folder inside its output folder, from which results are moved into place."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from socket import gethostname
from tempfile import TemporaryDirectory


def _has_ended(process_id: str) -> bool:
    try:
        if os.name == "posix":
            os.kill(int(process_id), 0)  # only asks
    except ProcessLookupError:
        return True
    except (PermissionError, ValueError, OverflowError):
        pass
    return False


@contextmanager
def working_folder(out: Path) -> Iterator[Path]:
    """A hidden folder that goes at the end. Those of runs that were killed go at the start.

    It can hold gigabytes, and the system's temporary folder is often in memory.
    """
    out.mkdir(parents=True, exist_ok=True)
    prefix = f".working-{gethostname()}-"
    for left in out.iterdir():
        if left.name.startswith(prefix) and _has_ended(left.name[len(prefix) :].split("-")[0]):
            shutil.rmtree(left, ignore_errors=True)
    with TemporaryDirectory(prefix=f"{prefix}{os.getpid()}-", dir=out) as folder:
        yield Path(folder)


def move_into_place(staged: Path, folder: Path, outdated: Iterable[str]) -> None:
    """A new folder appears whole. In one that exists, the `outdated` files go first, in order."""
    if not folder.exists():
        staged.rename(folder)
        return
    for name in outdated:
        (folder / name).unlink(missing_ok=True)
    for path in staged.iterdir():
        path.replace(folder / path.name)
