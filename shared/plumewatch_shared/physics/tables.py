"""Access to the tables packaged in ``data/``, which the scripts in ``tools/`` build.

A table is a NumPy ``.npz`` archive of named arrays. Its ``provenance`` entry is JSON text that
gives the format version, the builder, and the source and licence of what went in.
"""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

TABLE_FORMAT_VERSION = 1
TABLE_FOLDER = Path(__file__).parents[1] / "data"


@cache
def load_table(name: str) -> Mapping[str, NDArray[Any]]:
    """The read-only arrays of a packaged table, loaded once per process."""
    with np.load(TABLE_FOLDER / f"{name}.npz") as archive:
        arrays = {key: archive[key] for key in archive.files if key != "provenance"}
    for array in arrays.values():
        array.flags.writeable = False
    return MappingProxyType(arrays)


def table_provenance(name: str) -> dict[str, Any]:
    """Where a packaged table came from, and under which licences."""
    with np.load(TABLE_FOLDER / f"{name}.npz") as archive:
        provenance: dict[str, Any] = json.loads(str(archive["provenance"]))
    return provenance
