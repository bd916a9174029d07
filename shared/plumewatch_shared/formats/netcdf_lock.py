"""What the netCDF library needs of its callers: one thread at a time, and plain file names."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import RLock

# netCDF and HDF5 crash when two threads use them at once, even on different files.
NETCDF_LOCK = RLock()


@contextmanager
def netcdf_name(path: Path) -> Iterator[Path]:
    """A name by which the library can open or create a file: its own, or a temporary link.

    The library refuses a path that is not UTF-8, and takes a backslash for a slash.
    """
    whole = path.absolute()
    if str(whole).isprintable() and "\\" not in str(whole):
        yield path
        return
    with TemporaryDirectory(prefix="plumewatch-") as folder:
        link = Path(folder, "file.nc")
        link.symlink_to(whole)
        yield link
