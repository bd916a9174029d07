"""The stored form of a block, in which spectra travel from ingest to the retrievals.

It is an uncompressed ZIP archive of NumPy arrays, written one slab of scanlines at a time:
``header.json``, then ``<slab>/<band>/<field>.npy``. Fields that do not vary along the track are
in slab 0 only.
"""

import json
import zipfile
from dataclasses import asdict, fields
from pathlib import Path
from types import TracebackType
from typing import Any, BinaryIO, Self

import numpy as np

from plumewatch_shared.errors import InputError
from plumewatch_shared.granule import (
    SPECTRUM_FIELDS,
    Band,
    Granule,
    Identity,
    InfraredBand,
    Pixels,
    UvBand,
)

BLOCK_FORMAT_VERSION = 1
_KINDS: dict[str, type[Band]] = {"ultraviolet": UvBand, "infrared": InfraredBand}
_PIXEL_FIELDS = {field.name for field in fields(Pixels)}


def _describe(band: Band) -> dict[str, Any]:
    plain = {name: value for name, value in vars(band).items() if isinstance(value, str | float)}
    return {"kind": next(kind for kind in _KINDS if isinstance(band, _KINDS[kind])), **plain}


class BlockWriter:
    """Writes one block from its slabs, in order."""

    def __init__(self, path: Path) -> None:
        self._archive = zipfile.ZipFile(path, "w")
        self._slabs = 0

    def append(self, slab: Granule) -> None:
        """Add the next scanlines."""
        if self._slabs == 0:
            header = {
                "format_version": BLOCK_FORMAT_VERSION,
                "identity": asdict(slab.identity),
                "bands": [_describe(band) for band in slab.bands],
            }
            self._archive.writestr(zipfile.ZipInfo("header.json"), json.dumps(header))
        for number, band in enumerate(slab.bands):
            arrays = band.pixels.arrays()
            for name, value in vars(band).items():
                if isinstance(value, np.ndarray) and (self._slabs == 0 or name in SPECTRUM_FIELDS):
                    arrays[name] = value
            for name, value in arrays.items():
                member = f"{self._slabs}/{number}/{name}.npy"
                with self._archive.open(member, "w", force_zip64=True) as stream:
                    np.save(stream, np.ascontiguousarray(value), allow_pickle=False)
        self._slabs += 1

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._archive.close()


def _read_band(archive: zipfile.ZipFile, number: int, description: dict[str, Any]) -> Band:
    parts: dict[str, list[Any]] = {}
    for member in archive.namelist():
        if member.split("/")[1:2] == [str(number)]:
            with archive.open(member) as stream:
                parts.setdefault(Path(member).stem, []).append(np.lib.format.read_array(stream))
    arrays: dict[str, Any] = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
    pixels = Pixels(**{name: arrays.pop(name) for name in _PIXEL_FIELDS & arrays.keys()})
    return _KINDS[description.pop("kind")](pixels=pixels, **description, **arrays)


def read_block(source: Path | BinaryIO) -> Granule:
    """The block that a `BlockWriter` wrote."""
    with zipfile.ZipFile(source) as archive:
        header = json.loads(archive.read("header.json"))
        if header["format_version"] > BLOCK_FORMAT_VERSION:
            raise InputError("the block was written by a newer Plumewatch; upgrade this one")
        bands = (_read_band(archive, *numbered) for numbered in enumerate(header["bands"]))
        return Granule(Identity(**header["identity"]), tuple(bands))
