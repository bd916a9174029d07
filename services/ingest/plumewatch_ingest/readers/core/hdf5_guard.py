"""A look at a netCDF-4 file's HDF5 structure, for what the netCDF library follows without a word.

HDF5 lets a file take its values from other files, by path. An upload could so have any file of
the machine, a secret included, copied into its product.
"""

import math
from pathlib import Path
from typing import Any

from plumewatch_ingest.limits import MOST_NETCDF_OBJECTS, check_declared
from plumewatch_shared.errors import InputError


def _check_variable(name: str, variable: Any, file_bytes: int) -> None:
    from h5py import h5d

    storage = variable.get_create_plist()
    if storage.get_external_count() or storage.get_layout() == h5d.VIRTUAL:
        raise InputError(f"{name} refers to another file; only self-contained files are read")
    if storage.get_layout() == h5d.CHUNKED:  # one is unpacked whole, however little of it is used
        chunk_bytes = math.prod(storage.get_chunk()) * variable.get_type().get_size()
        check_declared(f"a chunk of {name}", chunk_bytes, file_bytes)


def _members(group: Any) -> list[tuple[bytes, str]]:
    """The names in a group, and how to show them. No link has been followed yet."""
    from h5py import h5l

    names: list[bytes] = []
    group.links.iterate(names.append)
    members = [(name, name.decode(errors="replace")) for name in names]
    for name, shown in members:
        if group.links.get_info(name).type != h5l.TYPE_HARD:
            raise InputError(f"{shown} is a link; only self-contained files are read")
    return members


def check_self_contained(path: Path) -> None:
    """Raise `InputError` if the file leads outside itself, or round in a circle."""
    with path.open("rb") as stream:
        if stream.read(3) == b"CDF":  # netCDF-3 can do neither
            return
    import h5py

    file_bytes, count = path.stat().st_size, 0
    with h5py.File(path, "r", locking=False) as file:
        groups = [file["/"].id]
        for group in groups:
            if (count := count + len(group)) > MOST_NETCDF_OBJECTS:
                most = f"{MOST_NETCDF_OBJECTS:,} variables and groups"
                raise InputError(f"it is too large: it has over {most}")
            for name, shown in _members(group):
                member = h5py.h5o.open(group, name)
                if isinstance(member, h5py.h5g.GroupID):
                    if h5py.h5o.get_info(member).rc > 1:
                        raise InputError(f"the group {shown} is in the file more than once")
                    groups.append(member)
                elif isinstance(member, h5py.h5d.DatasetID):
                    _check_variable(shown, member, file_bytes)
