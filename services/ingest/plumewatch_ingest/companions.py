"""Adding what companion files hold to the slabs of a granule, or to level-2 columns."""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from plumewatch_ingest import formats, packing
from plumewatch_ingest.clock import within_period
from plumewatch_ingest.description import Description, Role
from plumewatch_ingest.readers import tropomi_cloud
from plumewatch_ingest.readers.core.base import Reader, Request
from plumewatch_ingest.readers.level2.columns import AerosolIndex, Columns
from plumewatch_ingest.readers.level2.tropomi_aerosol import AerosolSwath, read_aerosol
from plumewatch_ingest.readers.omi import VISIBLE_BAND
from plumewatch_ingest.readers.tropomi_cloud import Clouds
from plumewatch_ingest.solar import Solar, with_sun
from plumewatch_ingest.spectral import MAIN_BAND
from plumewatch_shared.arrays import Integers, Mask, Times
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import (
    Advisory,
    Granule,
    Pixels,
    UvBand,
    band_rows,
    join_scanlines,
)

Content = TypeVar("Content")
_SAME_SCANLINE = np.timedelta64(400, "ms")  # scanlines are at least 840 ms apart
_SAME_LATITUDE_DEG = 0.02


def _same_scanlines(pixels: Pixels, other: Times) -> tuple[Integers, Mask]:
    """For each scanline the one of another file that has its time, and whether there is one."""
    own = np.fmin.reduce(pixels.time, axis=1)
    order = np.argsort(other)  # missing times come last
    first = np.searchsorted(other[order], own - _SAME_SCANLINE, side="right")
    nearest = order[np.minimum(first, len(other) - 1)]
    return nearest, np.abs(own - other[nearest]) < _SAME_SCANLINE


def _same_rows(pixels: Pixels, other: Integers) -> tuple[Integers, Mask]:
    """For each row the nearest of another file's scan positions, and whether it is the same."""
    apart = np.abs(pixels.scan_position[0][:, None] - other)
    return apart.argmin(axis=1), apart.min(axis=1) == 0


def _same_pixels(pixels: Pixels, other: Clouds | AerosolSwath) -> tuple[Any, Mask]:
    """The index into another file's arrays for each pixel, and whether it has that pixel."""
    lines, same = _same_scanlines(pixels, other.time)
    at = lines[:, None], _same_rows(pixels, other.scan_position)[0]
    there = np.abs(other.latitude_deg[at] - pixels.latitude_deg) < _SAME_LATITUDE_DEG
    return at, same[:, None] & there


def _with_clouds(pixels: Pixels, pieces: Sequence[Clouds]) -> Pixels:
    """A pixel that no piece has at its time and place is left without clouds."""
    fields: dict[str, Any] = {
        n: np.full(pixels.shape, np.nan, np.float32) for n in pieces[0].fields
    }
    for piece in pieces:
        at, same = _same_pixels(pixels, piece)
        for name, values in fields.items():
            np.copyto(values, piece.fields[name][at], where=same & np.isnan(values))
    return replace(pixels, **fields)


def _on_scanlines(visible: UvBand, pixels: Pixels) -> UvBand:
    """The part of the visible band that goes with these pixels. What it lacks is a gap."""
    lines, same = _same_scanlines(pixels, np.fmin.reduce(visible.pixels.time, axis=1))
    own = visible.pixels.select(lines)
    filled = {
        name: np.where(same.reshape(-1, *(1,) * (values.ndim - 1)), values, getattr(pixels, name))
        for name, values in own.arrays().items()
        if getattr(pixels, name) is not None
    }
    filled["unusable"] = own.unusable | pixels.unusable | ~same[:, None]
    radiance = np.where(same[:, None, None], visible.radiance[lines], np.nan)
    return replace(visible, pixels=replace(own, **filled), radiance=radiance, radiance_noise=None)


def _read_companion(
    request: Request, path: Path, role: Role, read: Callable[[Reader, Path], Content]
) -> Content:
    largest_gb = request.settings.largest_unpacked_gb
    try:
        with packing.unpacked(path, formats.is_known, largest_gb, request.scratch) as members:
            plain = _member_with(role, members)
            return read(formats.reader_for(plain), plain)
    except (InputError, FileNotFoundError, IsADirectoryError, PermissionError) as error:
        cause = error.cause if isinstance(error, InputError) else str(error.strerror).lower()
        raise InputError(f"its {role} file {request.name_of(path)}: {cause}") from error


def _aerosol_on(pixels: Pixels, _: Reader, path: Path) -> AerosolIndex:
    piece = read_aerosol(path)
    at, same = _same_pixels(pixels, piece)
    if not same.any():
        raise InputError("it has none of the granule's pixels")
    index = piece.index
    glint = same & np.broadcast_to(index.glint, index.residue.shape)[at]
    return replace(index, residue=np.where(same, index.residue[at], np.nan), glint=glint)


def with_aerosol(columns: Columns, request: Request) -> Columns:
    """Columns that lack an aerosol index get that of their companions. A bad one is left out."""
    if columns.aerosol or not request.companions.aerosol:
        return columns
    whole, used = None, []
    for path in request.companions.aerosol:
        try:
            piece = _read_companion(
                request, path, Role.AEROSOL, partial(_aerosol_on, columns.pixels)
            )
        except InputError as error:
            request.remark(f"going on without {error.cause}")
            continue
        whole = whole or piece
        if piece.wavelengths_nm == whole.wavelengths_nm:
            gap = np.isnan(whole.residue)
            residue = np.where(gap, piece.residue, whole.residue)
            whole = replace(whole, residue=residue, glint=np.where(gap, piece.glint, whole.glint))
            used.append(f"{Role.AEROSOL}: {request.name_of(path)}")
    identity = replace(columns.identity, companions="; ".join(used))
    return replace(columns, identity=identity, aerosol=whole)


class Additions:
    """The companions of one granule, read once. A bad one that was paired is left out."""

    def __init__(self, request: Request, first: Granule, own: Description) -> None:
        self._request, self._first, self._own = request, first, own
        self._used: list[str] = []
        self._suns = self._chosen_sun() or self._paired_sun()
        self._visible: UvBand | None = None
        if not self._suns or VISIBLE_BAND in self._suns:
            self._visible = self._optional(request.companions.visible, Role.VISIBLE, self._band)
        pieces = (self._optional(p, Role.CLOUD, self._clouds) for p in request.companions.clouds)
        self._cloud_pieces = [piece for piece in pieces if piece]

    def _read(self, path: Path, role: Role, read: Callable[[Reader, Path], Content]) -> Content:
        content = _read_companion(self._request, path, role, read)
        if content:
            self._used.append(f"{role}: {self._request.name_of(path)}")
        return content

    def _optional(
        self, path: Path | None, role: Role, read: Callable[[Reader, Path], Content]
    ) -> Content | None:
        try:
            return None if path is None else self._read(path, role, read)
        except InputError as error:
            self._request.remark(f"going on without {error.cause}")
            return None

    def _sun(self, reader: Reader, path: Path, *, paired: bool) -> Mapping[str, Solar]:
        main, described = self._first.bands[0], reader.describe(path)
        if described.instrument not in ("", self._first.identity.instrument):
            self._request.remark(f"the irradiance is not used, as it is {described.instrument}'s")
            return {}
        suns: dict[str, Solar] = getattr(reader, "read_solar", lambda _: {})(path)
        if MAIN_BAND not in suns or not isinstance(main, UvBand):
            raise InputError("it holds no irradiance")
        if not self._own.rows_numbered and len(suns[MAIN_BAND].irradiance) > main.pixels.shape[1]:
            raise InputError("it has more rows than the granule, which lacks ground_pixel")
        with_sun(main, suns[MAIN_BAND], self._request.settings)  # find any mismatch now
        if paired and described.start is None and described.origin != self._own.origin:
            return {name: replace(sun, old=True) for name, sun in suns.items()}
        return suns

    def _chosen_sun(self) -> Mapping[str, Solar]:
        path = self._request.irradiance
        return self._read(path, Role.IRRADIANCE, partial(self._sun, paired=False)) if path else {}

    def _paired_sun(self) -> Mapping[str, Solar]:
        path = self._request.companions.irradiance
        return self._optional(path, Role.IRRADIANCE, partial(self._sun, paired=True)) or {}

    def _band(self, reader: Reader, path: Path) -> UvBand:
        """The visible band, whole: an orbit of the channels that are needed is some 40 MB."""
        slabs = reader.read_slabs(replace(self._request, path=path))
        band = join_scanlines(list(slabs)).bands[0]
        rows, same = _same_rows(self._first.bands[0].pixels, band.pixels.scan_position[0])
        if not (isinstance(band, UvBand) and band.name == VISIBLE_BAND and same.all()):
            raise InputError("it does not hold the visible channel of the granule's rows")
        return band_rows(band, rows)

    def _clouds(self, _: Reader, path: Path) -> Clouds:
        return tropomi_cloud.read_clouds(path)

    def _lit(self, band: UvBand) -> UvBand:
        if band.name not in self._suns:
            return band
        advisories = band.pixels.advisories & ~np.int32(Advisory.OLD_IRRADIANCE)
        band = replace(band, pixels=replace(band.pixels, advisories=advisories))
        return with_sun(band, self._suns[band.name], self._request.settings)

    def added_to(self, slab: Granule) -> Granule:
        """The slab with irradiance, clouds and the visible band, and without excluded rows."""
        main, *further = (band for band in slab.bands if isinstance(band, UvBand))
        pixels = main.pixels
        if slab.identity.instrument == "OMI":
            excluded = np.isin(pixels.scan_position, self._request.settings.omi_excluded_rows)
            pixels = replace(pixels, unusable=pixels.unusable | excluded)
        if self._cloud_pieces:
            pixels = _with_clouds(pixels, self._cloud_pieces)
        if self._visible:
            further.append(_on_scanlines(self._visible, pixels))
        bands = map(self._lit, (replace(main, pixels=pixels), *further))
        used = "; ".join(self._used) or slab.identity.companions
        return Granule(replace(slab.identity, companions=used), tuple(bands))


def _member_with(role: Role, members: Sequence[Path]) -> Path:
    """The first file of an archive that has the role, or else its first."""
    fitting = (path for path in members if formats.reader_for(path).describe(path).role == role)
    return next(fitting, members[0]) if len(members) > 1 else members[0]


def completed(reader: Reader, request: Request, own: Description) -> Generator[Granule, None, None]:
    """The slabs of a granule with all that its companions add. What is amiss is remarked on."""
    additions, old = None, False
    for slab in within_period(reader.read_slabs(request), own.start, own.end, request.remark):
        if slab.infrared:
            yield slab
            continue
        first = additions is None
        additions = additions or Additions(request, slab, own)
        slab = additions.added_to(slab)
        main = slab.bands[0]
        if first and isinstance(main, UvBand) and np.isnan(main.irradiance).all():
            request.remark("no irradiance: SO2 uses an earthshine reference; no aerosol index")
        if not old and (old := bool((main.pixels.advisories & Advisory.OLD_IRRADIANCE).any())):
            request.remark("the irradiance is old, and the pixels are flagged")
        yield slab
