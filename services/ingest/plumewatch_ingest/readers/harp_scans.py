"""HARP lists all spectra along one axis. This puts each instrument's back into scanlines."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from plumewatch_ingest import limits, scans
from plumewatch_ingest.readers.core import netcdf
from plumewatch_ingest.readers.core.netcdf import Group, attribute, find, floats, need
from plumewatch_ingest.spectral import CORE_NM
from plumewatch_ingest.units import conversion_factor
from plumewatch_shared.arrays import Floats, Integers, Times
from plumewatch_shared.errors import InputError
from plumewatch_shared.geometry import latitude_longitude_deg, unit_vectors
from plumewatch_shared.model.granule import Pixels

_RASTER_S, _FORWARD_READOUTS = 0.1875, 24  # GOME-2
_STATE_GAP_S = 10.0  # SCIAMACHY's nadir states are a minute apart


def _angle(*stems: str) -> tuple[tuple[str, ...], str]:
    return tuple(f"{stem}_angle{end}" for stem in stems for end in ("", "_toa")), "degree"


# Field of the model: the names that it has in HARP, and its unit.
_REQUIRED = {
    "latitude_deg": (("latitude",), "degree"),
    "longitude_deg": (("longitude",), "degree"),
    "solar_zenith_deg": _angle("solar_zenith"),
    "solar_azimuth_deg": _angle("solar_azimuth"),
    "viewing_zenith_deg": _angle("sensor_zenith", "viewing_zenith"),
    "viewing_azimuth_deg": _angle("sensor_azimuth", "viewing_azimuth"),
}
_OPTIONAL = {
    "latitude_bounds_deg": (("latitude_bounds",), "degree"),
    "longitude_bounds_deg": (("longitude_bounds",), "degree"),
    "cloud_fraction": (("cloud_fraction",), "1"),
    "cloud_pressure_hpa": (("cloud_top_pressure", "cloud_pressure"), "hPa"),
}


@dataclass(frozen=True)
class Arrangement:
    """Each observation is the mean of `count` spectra of the file, from number `first`."""

    first: Integers
    count: Integers
    layout: scans.Layout
    pixels: Pixels


def times(root: Group, count: int) -> Times:
    """The time of each spectrum; NaT if the file has none."""
    for name in ("datetime", "datetime_start"):
        if (variable := find(root, name)) is not None:
            return np.broadcast_to(netcdf.times(variable), count)
    return np.full(count, np.datetime64("NaT", "ms"))


def subindex(root: Group) -> Integers:
    """The place of each spectrum across the track."""
    values = need(root, "scan_subindex", (len(root.dimensions.get("time", ())),))[:].astype(int)
    if values.min() < 0 or values.max() >= limits.MOST_ROWS:
        raise InputError("scan_subindex is out of range")
    return values


def _listed_pixels(root: Group, count: int) -> Pixels:
    arrays: dict[str, Any] = {}
    for field, (names, unit) in (_REQUIRED | _OPTIONAL).items():
        name = next((name for name in names if name in root.variables), names[0])
        if field in _REQUIRED or name in root.variables:
            variable = need(root, name, (count, 4) if "bounds" in name else (count,))
            factor = conversion_factor(name, str(attribute(variable, "units", "")), unit)
            arrays[field] = floats(variable, kind=float) * factor
    arrays["viewing_zenith_deg"] = np.abs(arrays["viewing_zenith_deg"])
    if np.isnat(time := times(root, count)).all():
        raise InputError("it lacks datetime")
    zeros = np.zeros(count, np.int32)
    return Pixels(time, scan_position=zeros, unusable=zeros != 0, advisories=zeros, **arrays)


def durations_s(root: Group, count: int, wavelength_nm: Floats, channels: Integers) -> Floats:
    """For each spectrum, the longest integration time among the channels that matter."""
    variable = find(root, "integration_time")
    if variable is None or variable.shape != (count, len(wavelength_nm)):
        return np.full(count, np.nan)
    inner = np.abs(wavelength_nm[channels] - np.mean(CORE_NM)) < np.ptp(CORE_NM) / 2 - 1
    probes = channels[inner] if inner.any() else channels
    runs = limits.slabs(count, len(wavelength_nm))
    return np.concatenate([np.fmax.reduce(floats(variable, at)[:, probes], axis=1) for at in runs])


def _merged(listed: Pixels, first: Integers, last: Integers) -> Pixels:
    """Pixels that each span a run of neighbours in a scan."""
    start, end = listed.select(first), listed.select(last)
    if (first == last).all():
        return start
    # The angles of the middle one: azimuths turn round at nadir, so they cannot be averaged.
    before, after = listed.select((first + last) // 2), listed.select((first + last + 1) // 2)
    centre = sum(unit_vectors(pixels.latitude_deg, pixels.longitude_deg) for pixels in (start, end))
    changes: dict[str, Any] = {
        name: (getattr(before, name) + getattr(after, name)) / 2
        for name in ("solar_zenith_deg", "viewing_zenith_deg")
    }
    changes["latitude_deg"], changes["longitude_deg"] = latitude_longitude_deg(np.asarray(centre))
    if listed.latitude_bounds_deg is not None and listed.longitude_bounds_deg is not None:
        corners = unit_vectors(listed.latitude_bounds_deg, listed.longitude_bounds_deg)
        near_start, near_end = (
            np.einsum("pci,pi->pc", corners[at], centre) for at in (first, last)
        )
        outer = np.where((near_start < near_end)[..., None], corners[first], corners[last])
        changes["latitude_bounds_deg"], changes["longitude_bounds_deg"] = latitude_longitude_deg(
            outer
        )
    return replace(before, **changes)


def tropomi(root: Group, count: int) -> Arrangement:
    """Spectra of one time are one scanline. The file may have been cut to a region."""
    listed, row = _listed_pixels(root, count), subindex(root)
    timed = np.flatnonzero(~np.isnat(listed.time))
    line = np.unique(listed.time[timed], return_inverse=True)[1]
    order = np.argsort(line, kind="stable")
    first, lowest = timed[order], int(row.min())
    shape = int(line.max()) + 1, int(row.max()) + 1 - lowest
    limits.check_shape(*shape, 1)
    layout = scans.Layout(line[order], row[first] - lowest, shape)
    pixels = layout.pixels(replace(listed, scan_position=row).select(first), lowest)
    return Arrangement(first, np.ones_like(first), layout, pixels)


def gome2(root: Group, duration_s: Floats) -> Arrangement:
    """HARP repeats slow spectra on a raster of 187.5 ms, and its scan direction is unreliable."""
    count = len(duration_s)
    listed, pair = _listed_pixels(root, count), subindex(root)
    step_s = np.diff(listed.time, prepend=listed.time[0]) / np.timedelta64(1, "s")
    new_pair = (np.diff(pair, prepend=-1) != 0) | (np.abs(step_s) > 3)
    readout = 2 * pair + np.where(new_pair, 1, 2)
    scan = np.cumsum((np.diff(readout, prepend=99) < 0) | (np.abs(step_s) > 6))
    span = np.clip(np.round(np.nan_to_num(duration_s) / _RASTER_S), 1, 32).astype(int)
    own = np.flatnonzero((readout <= _FORWARD_READOUTS) & (readout % span == 0))
    limits.check_shape(1, 1, min(len(own), 1))
    span = span[own]
    # A slow spectrum is labelled with the last of the faster footprints that it covers.
    following = np.minimum(own[:, None] + np.arange(span.max()), count - 1)
    same = listed.latitude_deg[following] == listed.latitude_deg[own, None]
    fewest = np.full(scan[-1] + 1, span.max())
    np.minimum.at(fewest, scan[own], np.where(same[:, 0], same.cumprod(axis=1).sum(axis=1), span))
    repeats = np.minimum(fewest[scan[own]], span)
    first = np.maximum(own - span + repeats, 0)
    whole = (scan[first] == scan[own]) & (readout[own] - readout[first] == span - repeats)
    merged = _merged(listed, np.where(whole, first, own), own)
    line, slot = np.unique(scan[own], return_inverse=True)[1], readout[own] // span - 1
    layout = scans.Layout.of_scans(line, slot, _FORWARD_READOUTS // span)
    merged = replace(merged, scan_position=slot * span + span // 2, unusable=~whole)
    pixels = scans.with_azimuths_towards(layout.pixels(merged))
    return Arrangement(own, np.ones_like(own), layout, pixels)


def sciamachy(root: Group, duration_s: Floats) -> Arrangement:
    """HARP repeats the slower clusters. Here the faster ones are averaged to them instead."""
    count = len(duration_s)
    listed = _listed_pixels(root, count)
    length = find(root, "datetime_length")
    own_s = duration_s if length is None else np.broadcast_to(floats(length), count)
    duration_s = np.fmax(duration_s, own_s)
    span = np.clip(np.round(np.nan_to_num(duration_s / np.maximum(own_s, 0.01))), 1, 64).astype(int)
    step_s = np.diff(listed.time, prepend=listed.time[0]) / np.timedelta64(1, "s")
    starts = (np.abs(step_s) > _STATE_GAP_S) | (np.diff(span, prepend=0) != 0)
    in_state = np.arange(count) - np.flatnonzero(starts)[np.cumsum(starts) - 1]
    first = np.flatnonzero((in_state % span == 0) & (np.arange(count) + span <= count))
    merged = _merged(listed, first, first + span[first] - 1)
    kept, layout, pixels = scans.forward_scans(merged, duration_s[first], starts[first])
    return Arrangement(first[kept], span[first[kept]], layout, pixels)
