"""IASI level 1C in BUFR, as EUMETSAT and the GTS distribute it.

Checked against real Metop-A files of sequence 3-40-001; the newer sequences only against
messages encoded from the WMO tables. The ground pixel is the field-of-view number.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plumewatch_ingest.description import Description, period
from plumewatch_ingest.limits import check_shape
from plumewatch_ingest.readers.core import bufr
from plumewatch_ingest.readers.core.base import Request
from plumewatch_ingest.readers.core.threads import map_ahead
from plumewatch_ingest.readers.iasi_message import CHANNELS, find_slots, radiance_key, read_pixels
from plumewatch_shared.arrays import Integers
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.eccodes_library import is_thread_safe
from plumewatch_shared.geometry import wrap_longitude_deg
from plumewatch_shared.model.granule import Advisory, Granule, InfraredBand, Pixels
from plumewatch_shared.model.instruments import IASI_WAVENUMBERS_PER_CM
from plumewatch_shared.physics.infrared import STRONG_CHANNELS

FORMAT_NAME = "IASI level-1C BUFR"
PIXELS_PER_LINE = 120
PIXELS_PER_MIRROR_POSITION = 4
LINE_PERIOD_S = 8.0
MIRROR_STEP_S = LINE_PERIOD_S / 37  # 30 views of the Earth, then calibration
PLATFORMS = {3: "Metop-B", 4: "Metop-A", 5: "Metop-C"}

_Observations = Mapping[str, NDArray[Any]]


def recognises(head: bytes) -> bool:
    """Any BUFR, so that another instrument's is refused with the reason."""
    return bufr.starts_with_message(head)


def _require_so2_channels(slots: Mapping[int, int]) -> None:
    pairs = zip(CHANNELS, IASI_WAVENUMBERS_PER_CM, strict=True)
    missing = [wavenumber for channel, wavenumber in pairs if channel not in slots]
    if set(missing) & set(STRONG_CHANNELS.wavenumbers_per_cm):
        names = ", ".join(f"{wavenumber:.2f}" for wavenumber in missing)
        raise InputError(
            f"the channels at {names} cm-1 are missing, so there is no SO2 index; "
            "use the full-spectrum product"
        )


def _decode(
    numbered: tuple[int, bytes], expected: Mapping[int, int]
) -> tuple[_Observations, dict[int, int]]:
    """A message's pixels, and the ranks at which it has the channels."""
    with bufr.unpacked(numbered[1], numbered[0]) as message:
        key = radiance_key(message)
        slots = find_slots(message, key, expected)
        _require_so2_channels(slots)
        return read_pixels(message, key, slots), slots


def _observations(messages: Iterable[tuple[int, bytes]], threads: int = 1) -> _Observations:
    """Every pixel of numbered messages, in their order. An orbit's worth is about 15 MB."""
    rest = iter(messages)
    if (first := next(rest, None)) is None:
        raise InputError("the file holds no BUFR message")
    # The first is decoded alone: ecCodes loads its tables, and the others have the same layout.
    part, slots = _decode(first, {channel: channel for channel in CHANNELS})
    parts, count = [part], len(part["time"])
    threads = threads if is_thread_safe() else 1
    with closing(map_ahead(partial(_decode, expected=slots), rest, threads)) as decoded:
        for part, _ in decoded:
            count += len(part["time"])
            check_shape(-(-count // PIXELS_PER_LINE), PIXELS_PER_LINE, 1)
            parts.append(part)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _with_ground_pixels(observed: _Observations) -> _Observations:
    """The pixels that have a place in a scan line. Some centres count them from 1."""
    view = observed["field_of_view"]
    view = view - ((view == PIXELS_PER_LINE).any() and not (view == 0).any())
    placed = view < PIXELS_PER_LINE
    if not placed.any():
        raise InputError("no pixel has a field-of-view number from 0 to 119")
    kept = {name: values[placed] for name, values in observed.items()}
    return {**kept, "field_of_view": view[placed].astype(int)}


def _scanlines(observed: _Observations) -> Integers:
    """Each pixel's scanline, in order of time, whatever the order of the messages.

    Line numbers start again with each dump, so the time at which the line began counts too.
    """
    seconds = (observed["time"] - np.datetime64("2000-01-01")) / np.timedelta64(1, "s")
    began = seconds - observed["field_of_view"] // PIXELS_PER_MIRROR_POSITION * MIRROR_STEP_S
    number = np.nan_to_num(observed["scan_line"], nan=-1)
    order = np.lexsort((began, number))
    starts = np.append(
        True, (np.diff(number[order]) != 0) | (np.diff(began[order]) > LINE_PERIOD_S / 2)
    )
    rank_in_time = np.argsort(np.argsort(began[order][starts], kind="stable"))
    scanline = np.empty(order.size, int)
    scanline[order] = rank_in_time[np.cumsum(starts) - 1]
    return scanline


def _band(observed: _Observations) -> InfraredBand:
    scanline = _scanlines(observed)
    shape = (scanline.max() + 1, PIXELS_PER_LINE)
    check_shape(*shape, 1)

    def grid(values: NDArray[Any], gap: Any = np.nan) -> NDArray[Any]:
        placed = np.full(shape + values.shape[1:], gap, values.dtype)
        placed[scanline, observed["field_of_view"]] = values
        return placed

    latitude = grid(observed["latitude_deg"])
    advisories = np.where(observed["doubtful"], Advisory.DEGRADED_PROCESSING, 0).astype(np.int32)
    pixels = Pixels(
        time=grid(observed["time"], np.datetime64("NaT")),
        latitude_deg=np.where(np.abs(latitude) <= 90, latitude, np.nan),
        longitude_deg=wrap_longitude_deg(grid(observed["longitude_deg"])),
        solar_zenith_deg=grid(observed["solar_zenith_deg"]),
        solar_azimuth_deg=grid(observed["solar_azimuth_deg"]),
        viewing_zenith_deg=grid(observed["viewing_zenith_deg"]),
        viewing_azimuth_deg=grid(observed["viewing_azimuth_deg"]),
        scan_position=np.indices(shape)[1] // PIXELS_PER_MIRROR_POSITION,
        unusable=grid(observed["bad"], True),
        advisories=grid(advisories, 0),
    )
    wavenumbers = np.array(IASI_WAVENUMBERS_PER_CM)
    return InfraredBand("infrared", pixels, grid(observed["radiance"]), wavenumbers)


def _platform_and_orbit(observed: _Observations) -> tuple[str, int | None]:
    codes = np.unique(observed["satellite"][np.isfinite(observed["satellite"])]).astype(int)
    platforms = [PLATFORMS.get(code, f"WMO satellite {code}") for code in codes]
    if len(platforms) > 1:
        raise InputError(f"the file mixes {' and '.join(platforms)}; split it by satellite")
    orbits = observed["orbit"][np.isfinite(observed["orbit"])]
    orbit = int(orbits.min()) if orbits.size else None
    return "".join(platforms), orbit


def describe(path: Path) -> Description:
    """From the first two and the last message, since decoding is slow and one time may be wrong."""
    ends: list[tuple[int, bytes]] = []
    for numbered in enumerate(bufr.split_messages(path), start=1):
        ends[2:] = [numbered]
    observed = _observations(ends)
    platform, orbit = _platform_and_orbit(observed)
    absent = np.array(IASI_WAVENUMBERS_PER_CM)[np.isnan(observed["radiance"]).all(axis=0)]
    return Description(
        format_name=FORMAT_NAME,
        instrument="IASI",
        platform=platform,
        orbit=orbit,
        **period(observed["time"]),
        lacks=tuple(f"the channel at {wavenumber:.2f} cm-1" for wavenumber in absent),
        notes=(f"messages: {ends[-1][0]}",),
    )


def read_slabs(request: Request) -> Iterator[Granule]:
    """The granule in one slab: messages are read one by one, and only ten channels are kept."""
    messages = enumerate(bufr.split_messages(request.path), start=1)
    observed = _with_ground_pixels(_observations(messages, request.threads))
    yield Granule(request.identity("IASI", *_platform_and_orbit(observed)), (_band(observed),))
