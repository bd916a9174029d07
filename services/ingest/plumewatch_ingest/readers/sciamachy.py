"""SCIAMACHY level 1C in the Envisat binary format, as ESA's SciaL1C tool writes it.

A state is about a minute of nadir scans. Its spectrum comes in clusters of detector pixels, each
with its own integration time; faster clusters are averaged to the slowest one that is needed.
"""

import math
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plumewatch_ingest import limits, scans
from plumewatch_ingest.description import Description, period
from plumewatch_ingest.readers.core import envisat
from plumewatch_ingest.readers.core.base import Request
from plumewatch_ingest.solar import Solar, solar_from_pieces, with_sun
from plumewatch_ingest.spectral import (
    MAIN_BAND,
    choose_pieces,
    needed_channels,
    onto_grid,
    span_nm,
    sunless_band,
)
from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Granule, Pixels

FORMAT_NAME = "SCIAMACHY level-1C Envisat"
_CLUSTER_HEAD = struct.Struct(">12sIb8xHHHb")
_GEOLOCATION = np.dtype(
    {
        "names": ["angles", "corners", "centre"],
        "formats": [(">f4", (4, 3)), (">i4", (4, 2)), (">i4", 2)],
        "offsets": [4, 68, 100],
    }
)
_CLUSTER_SETUP = np.dtype(
    {"names": ["id", "interval"], "formats": ["u1", ">u2"], "offsets": [0, 10], "itemsize": 17}
)
_STATE = np.dtype(
    {
        "names": ["time", "clusters"],
        "formats": ["V12", (_CLUSTER_SETUP, 64)],
        "offsets": [0, 28],
        "itemsize": 1387,
    }
)
_SUN = np.dtype(
    {
        "names": ["kind", "wavelength", "irradiance"],
        "formats": ["S1", (">f4", (8, 1024)), (">f4", (8, 1024))],
        "offsets": [0, 2, 32770],
        "itemsize": 163_942,
    }
)
_POLYGON_ORDER = [0, 2, 3, 1]
_USUAL_INTERVAL_S = 0.25


def recognises(head: bytes) -> bool:
    """Any SCIAMACHY product, so that another level is refused with the reason."""
    return head.startswith(b'PRODUCT="SCI_')


@dataclass(frozen=True)
class _Cluster:
    path: Path
    offset: int  # of what follows the record's head
    observations: int
    channels: int

    def _read(self, start: int, kind: Any, count: int) -> NDArray[Any]:
        return envisat.read(self.path, self.offset + start, kind, count)

    def wavelength_nm(self) -> Floats:
        return envisat.sound(self._read(2 * self.channels, ">f4", self.channels))

    def spectra(self) -> Floats:
        """Signal and error, by observation and channel."""
        shape = 2, self.observations, self.channels
        return envisat.sound(self._read(10 * self.channels, ">f4", math.prod(shape))).reshape(shape)

    def geolocation(self) -> NDArray[Any]:
        start = self.channels * (10 + 8 * self.observations)
        return self._read(start, _GEOLOCATION, self.observations)


_State = dict[int, _Cluster]


def _states(product: envisat.Product) -> dict[bytes, _State]:
    """The clusters of each state by their id, under the state's time as it is stored."""
    states: dict[bytes, _State] = {}
    offset, end = product.extent("NADIR")
    for _ in range(limits.MOST_RECORDS):
        if offset >= end:
            return states
        head = envisat.read(product.path, offset, "u1", _CLUSTER_HEAD.size).tobytes()
        time, length, quality, number, count, channels, unit = _CLUSTER_HEAD.unpack(head)
        needed = _CLUSTER_HEAD.size + 10 * channels + (8 * channels + 108) * count
        if quality != -1 and count and channels:
            if length != needed or offset + length > end:
                raise InputError(
                    f"the file is damaged: the record at byte {offset:,} does not add up"
                )
            if unit != -1:
                raise InputError("its spectra are raw counts; run SciaL1C with all calibrations on")
            cluster = _Cluster(product.path, offset + _CLUSTER_HEAD.size, count, channels)
            states.setdefault(time, {})[number] = cluster
        offset += max(length, _CLUSTER_HEAD.size)
    raise InputError(f"it is too large: it has over {limits.MOST_RECORDS:,} records")


def _intervals_s(product: envisat.Product) -> dict[tuple[bytes, int], float]:
    """The time between readouts, by state and cluster."""
    return {
        (state["time"].tobytes(), int(cluster["id"])): cluster["interval"] / 16
        for state in product.records("STATES", _STATE)
        for cluster in state["clusters"][state["clusters"]["interval"] > 0]
    }


def _observations(time: bytes, cluster: _Cluster, interval_s: float) -> Pixels:
    places, count = cluster.geolocation(), cluster.observations
    angles = envisat.sound(places["angles"][..., 1])
    centre, corners = places["centre"] * 1e-6, places["corners"][:, _POLYGON_ORDER] * 1e-6
    return Pixels(
        time=envisat.time(time) + (np.arange(count) * interval_s * 1000).astype("timedelta64[ms]"),
        latitude_deg=centre[:, 0],
        longitude_deg=centre[:, 1],
        solar_zenith_deg=angles[:, 0],
        solar_azimuth_deg=angles[:, 1],
        viewing_zenith_deg=np.abs(angles[:, 2]),
        viewing_azimuth_deg=angles[:, 3],
        scan_position=np.arange(count),
        unusable=np.zeros(count, bool),
        advisories=np.zeros(count, np.int32),
        latitude_bounds_deg=corners[..., 0],
        longitude_bounds_deg=corners[..., 1],
    )


@dataclass(frozen=True)
class _Orbit:
    """The forward observations: `state` and `readout` say where each one's spectrum is."""

    states: list[_State]
    grids_nm: dict[int, Floats]  # of the clusters that are used, in ascending order
    state: Integers
    readout: Integers
    layout: scans.Layout
    pixels: Pixels

    @property
    def wavelength_nm(self) -> Floats:
        return np.concatenate(list(self.grids_nm.values()))


def _orbit(product: envisat.Product) -> _Orbit:
    if not (found := _states(product)):
        raise InputError("it holds no nadir spectra")
    examples = {n: cluster for state in reversed(found.values()) for n, cluster in state.items()}
    grids = {number: np.unique(cluster.wavelength_nm()) for number, cluster in examples.items()}
    chosen = [list(grids)[at] for at in choose_pieces([span_nm(nm) for nm in grids.values()])]
    intervals, states, parts, durations = _intervals_s(product), [], [], []
    for time, state in found.items():
        if used := {number: state[number] for number in chosen if number in state}:
            slowest = min(used, key=lambda number: used[number].observations)
            durations.append(intervals.get((time, slowest), _USUAL_INTERVAL_S))
            parts.append(_observations(time, used[slowest], durations[-1]))
            states.append(used)
    listed, counts = scans.joined(parts), [len(part.time) for part in parts]
    readout = listed.scan_position
    kept, layout, pixels = scans.forward_scans(listed, np.repeat(durations, counts), readout == 0)
    state_of = np.repeat(np.arange(len(states)), counts)
    grids_nm = {number: grids[number][grids[number] > 0] for number in chosen}
    limits.check_shape(*layout.shape, sum(map(len, grids_nm.values())))
    return _Orbit(states, grids_nm, state_of[kept], readout[kept], layout, pixels)


def _state_spectra(state: _State, grids_nm: dict[int, Floats]) -> Floats:
    count = min(cluster.observations for cluster in state.values())
    parts = []
    for number, grid_nm in grids_nm.items():
        cluster = state.get(number)
        if cluster is None or cluster.observations % count:
            parts.append(np.full((2, count, len(grid_nm)), np.nan, np.float32))
            continue
        signal, error = cluster.spectra().reshape(2, count, -1, cluster.channels)
        mean = np.stack([signal.mean(axis=1), np.linalg.norm(error, axis=1) / error.shape[1]])
        parts.append(onto_grid(mean, cluster.wavelength_nm(), grid_nm))
    return np.concatenate(parts, axis=2)


def _solar(product: envisat.Product) -> Solar | None:
    """The detector that covers the ultraviolet bands, from the first calibrated spectrum."""
    for record in product.records("SUN_REFERENCE", _SUN):
        if record["kind"] == b"D":
            return solar_from_pieces(
                envisat.sound(record["wavelength"]), envisat.sound(record["irradiance"])
            )
    return None


def _open(path: Path) -> envisat.Product:
    product = envisat.open_product(path)
    if not re.match("SCI_NLC_1[PC]", name := product.header.get("PRODUCT", "")):
        raise InputError(f"it is {name[:10]}, and level 1C is needed; make that with SciaL1C")
    return product


def describe(path: Path) -> Description:
    """What the file is and covers, from the geolocation of every state."""
    product = _open(path)
    orbit = _orbit(product)
    return Description(
        format_name=FORMAT_NAME,
        instrument="SCIAMACHY",
        platform="Envisat",
        orbit=product.orbit,
        **period(orbit.pixels.time),
        shape=orbit.layout.shape,
        wavelengths_nm=span_nm(orbit.wavelength_nm),
        lacks=("a calibrated solar spectrum",) if _solar(product) is None else (),
        notes=(
            f"states: {len(orbit.states)}; clusters used: {', '.join(map(str, orbit.grids_nm))}",
        ),
    )


def read_solar(path: Path) -> dict[str, Solar]:
    """The file's sun reference."""
    sun = _solar(_open(path))
    return {MAIN_BAND: sun} if sun else {}


def read_slabs(request: Request) -> Iterator[Granule]:
    """The forward scans."""
    product = _open(request.path)
    orbit, sun = _orbit(product), _solar(product)
    identity = request.identity("SCIAMACHY", "Envisat", product.orbit)
    channels = needed_channels(orbit.wavelength_nm[None], request.uv_ranges_nm)
    scanlines, rows = orbit.layout.shape
    for lines in limits.slabs(scanlines, 2 * rows * len(orbit.wavelength_nm)):
        part, layout = orbit.layout.within(lines)
        state, readout = orbit.state[part], orbit.readout[part]
        listed = [
            _state_spectra(orbit.states[number], orbit.grids_nm)[:, readout[state == number]]
            for number in np.unique(state)
        ]
        radiance, noise = map(layout.place, np.concatenate(listed, axis=1)[..., channels])
        pixels, wavelength_nm = orbit.pixels.select(lines), orbit.wavelength_nm[channels]
        band = sunless_band("SCIAMACHY", pixels, wavelength_nm, radiance, noise)
        yield Granule(identity, (with_sun(band, sun, request.settings) if sun else band,))
