"""Files with the groups, types and attributes of a real file's header, and values of our own."""

import re
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

_TYPES = {
    **{"byte": "i1", "ubyte": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"},
    **{"float": "f4", "double": "f8"},
}
_SUFFIXES = {"b": "i1", "UB": "u1", "s": "i2", "US": "u2", "U": "u4", "f": "f4"}


def _value(text: str) -> Any:
    if text.startswith('"'):
        return text.strip('"')
    suffix = text[len(bare := text.rstrip("bBsSUfL")) :]
    kind = _SUFFIXES.get(suffix, "f8" if "." in bare else "i4")
    return np.array([float(one.rstrip("bBsSUfL")) for one in text.split(",")]).astype(kind)


def _define(root: Any, header: str, sizes: dict[str, int]) -> None:
    group, variables = root, dict[str, Any]()
    for line in map(str.strip, header.splitlines()):
        if found := re.fullmatch(r"group: (.+) \{", line):
            group = group.createGroup(found[1])
        elif line.startswith("} // group"):
            group = group.parent
        elif found := re.fullmatch(r"(\w+) = (\d+) ;", line):
            group.createDimension(found[1], sizes.get(found[1], int(found[2])))
        elif (found := re.fullmatch(r"(\w+) (\w+)\((.*)\) ;", line)) and found[1] in _TYPES:
            axes = [name.rpartition("/")[2] for name in found[3].split(", ")]
            variables[found[2]] = group.createVariable(found[2], _TYPES[found[1]], axes)
        elif found := re.fullmatch(r"(\w*):(\w+) = (.*) ;", line):
            owner = variables.get(found[1]) if found[1] else group
            if owner is not None and found[2] != "_FillValue":  # theirs are netCDF's defaults
                owner.setncattr(found[2], _value(found[3]))


def _groups(root: Any) -> list[Any]:
    found = [root]
    for group in found:
        found += group.groups.values()
    return found


def write_like_header(path: Path, header: str, values_from: Path) -> Path:
    """A file as the CDL `header` declares it, with the sizes and values of another file.

    Variables that the other file lacks are 0 if they hold flags, count up if they are an index,
    and are otherwise fill. Dates, which the headers have lost, become the other file's.
    """
    with netCDF4.Dataset(values_from) as source, netCDF4.Dataset(path, "w") as root:
        source.set_auto_maskandscale(False)
        dated = header.replace('"seconds since removed date-time', '"seconds since 2010-01-01')
        dated = dated.replace("removed date-time", source.time_reference)
        groups = _groups(source)
        _define(root, dated, {n: len(size) for g in groups for n, size in g.dimensions.items()})
        given = {(g.path, name): one for g in groups for name, one in g.variables.items()}
        for group in _groups(root):
            for name, variable in group.variables.items():
                if name.startswith("small_pixel"):
                    continue
                if (group.path, name) in given:
                    variable[:] = given[group.path, name][:]
                elif "flag_meanings" in variable.ncattrs():
                    variable[:] = 0
                elif variable.dimensions == (name,):
                    variable[:] = np.arange(variable.size)
    return path
