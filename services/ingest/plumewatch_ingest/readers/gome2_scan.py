"""One GOME-2 Earthshine record, which is one scan of 6 s, in formats 12 and 13."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plumewatch_ingest.readers.core import eps
from plumewatch_ingest.scans import advisory_where
from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Advisory, Pixels

BAND_2A, BAND_2B, BAND_4, PMD_P, PMD_S = 2, 3, 5, 6, 7
RASTER = 32  # readouts in a scan at the usual integration time
SCANNING_MODES = (0, 1, 2, 3)  # nadir, the two polar scans, and other scans
_FORWARD = 1
_POLYGON_ORDER = [1, 3, 2, 0]  # B D C A
_SOLAR_SPECTRUM_IS_OLD = 16

# Name: type, and offset in formats 12 and 13.
_HEAD_FIELDS: dict[str, tuple[Any, int, int]] = {
    "start": (eps.TIME, 8, 8),
    "degraded": (("u1", 2), 20, 20),
    "divided_by_sun": ("u1", 22, 22),
    "invalid_time": ("u1", 30, 30),
    "packets_missing": ("u1", 31, 31),
    "saturated": (("u1", (10, 4)), 32, 32),
    "hot": (("u1", (10, 4)), 72, 72),
    "south_atlantic": (("u1", 4), 112, 112),
    "mode_mismatch": ("u1", 128, 128),
    "dim": (("u1", (10, 4)), 129, 129),
    "old_calibration": (">u4", 209, 209),
    "snow": (("u1", RASTER), 836, 837),
    "cloud_failed": (("u1", RASTER), 868, 869),
    "cloud_pressure": ((">i4", RASTER), 900, 901),
    "cloud_amount": ((">i4", RASTER), 1028, 1029),
    "mode": ("u1", 3972, 3461),
    "angles": ((">i4", (4, 3, RASTER)), 6387, 5888),
    "scattering_angle": ((">i4", RASTER), 7923, 7424),
    "elevation": ((">i4", RASTER), 8051, 7552),
    "unique_count": ("u1", 8183, 7684),
    "unique_times": ((">i4", 10), 8184, 7685),
    "geolocation_counts": ((">u2", 10), 8224, 7725),
}
_HEADS: dict[int, np.dtype[Any]] = {
    version: np.dtype(
        {
            "names": list(_HEAD_FIELDS),
            "formats": [entry[0] for entry in _HEAD_FIELDS.values()],
            "offsets": [entry[1 + column] for entry in _HEAD_FIELDS.values()],
        }
    )
    for column, version in enumerate((12, 13))
}
FORMAT_VERSIONS = tuple(_HEADS)
_GEOLOCATION = np.dtype(
    [
        ("mirror", ">i4"),
        ("direction", "u1"),
        ("corners", ">i4", (4, 2)),
        ("centre", ">i4", 2),
        ("angles", ">i4", (4, 3)),
        ("start", eps.TIME),
    ]
)
_INTEGRATION_TIMES, _LENGTHS, _SPECTRA = 32, 58_316, 58_356  # after the geolocation
_ELEMENT_BYTES = np.array([12] * 6 + [16] * 4)


def _element(band: int) -> np.dtype[Any]:
    rest = f"V{_ELEMENT_BYTES[band] - 8}"
    return np.dtype([("radiance", eps.SCALED_32), ("error", eps.SCALED_16), ("rest", rest)])


@dataclass(frozen=True)
class Scan:
    """A record's small fields. `lengths` and `readouts` are the shape of each band's spectra."""

    path: Path
    record: eps.Record
    head: Any
    geolocation: NDArray[Any]
    integration_us: Integers
    lengths: Integers
    readouts: Integers
    spectra_offset: int

    def _entries(self, band: int) -> NDArray[Any]:
        """The geolocation of each readout of a band; empty if the record has none for it."""
        times = self.head["unique_times"][: self.head["unique_count"]].astype(int)
        blocks = np.flatnonzero(np.abs(times - self.integration_us[band]) <= 1)
        if not (blocks.size and self.lengths[band]):
            return self.geolocation[:0]
        counts = self.head["geolocation_counts"].astype(int)
        first = counts[: blocks[0]].sum()
        return self.geolocation[first : first + min(counts[blocks[0]], self.readouts[band])]

    def forward(self, band: int) -> Integers:
        """The readouts of the forward scan. Readout 0 is the end of the previous scan."""
        return np.flatnonzero(self._entries(band)["direction"][1:] == _FORWARD) + 1

    def wavelength_nm(self, band: int) -> Floats:
        """The band's wavelengths in this scan."""
        start = self.spectra_offset + 4 * int(self.lengths[:band].sum())
        stored = eps.read(self.path, self.record, start, 4 * int(self.lengths[band]))
        return eps.fixed(np.frombuffer(stored, ">i4"))

    def spectra(self, band: int) -> Floats:
        """Radiance and its error, each forward readout by channel."""
        sizes = _ELEMENT_BYTES * self.lengths * self.readouts
        start = self.spectra_offset + int(4 * self.lengths.sum() + sizes[:band].sum())
        stored = np.frombuffer(
            eps.read(self.path, self.record, start, int(sizes[band])), _element(band)
        ).reshape(self.readouts[band], self.lengths[band])[self.forward(band)]
        return np.stack([eps.scaled(stored["radiance"]), eps.scaled(stored["error"])])

    def _on_raster(self, band: int) -> Integers:
        """For each forward readout, the readouts of 187.5 ms that it spans."""
        count = max(int(self.readouts[band]), 1)
        first = (self.forward(band) - 1) * RASTER // count + 1
        return np.minimum(first[:, None] + np.arange(max(RASTER // count, 1)), RASTER - 1)

    def _surroundings(self, band: int) -> dict[str, Any]:
        """FRESCO's clouds and the terrain. Over snow, FRESCO fits an albedo instead of a cloud."""
        head, spanned = self.head, self._on_raster(band)
        # The clouds follow band 4. If that is slower too, they are repeated from its readouts.
        lag = RASTER // np.clip(self.readouts[BAND_4] or RASTER, 1, RASTER) - 1
        index = np.minimum(spanned + lag, RASTER - 1)
        fitted, snow = head["cloud_failed"] == 0, head["snow"] != 0
        amount = np.where(fitted, eps.fixed(head["cloud_amount"]), np.nan)
        pressure = eps.fixed(head["cloud_pressure"], 1e-3)
        pressure = np.where(fitted & ~snow & (pressure > 0), pressure, np.nan)
        sea_or_land = np.maximum(eps.fixed(head["elevation"], 1e-3), 0)  # not the sea floor
        return {
            "cloud_fraction": np.where(snow, 0 * amount, amount)[index].mean(axis=1),
            "cloud_pressure_hpa": np.exp(np.log(pressure)[index].mean(axis=1)),
            "surface_albedo": np.where(snow, amount, np.nan)[index].mean(axis=1),
            "surface_altitude_m": sea_or_land[spanned - 1].mean(axis=1),
        }

    def observations(self, band: int) -> Pixels:
        """The forward readouts as a list."""
        head, readouts, spanned = self.head, self.forward(band), self._on_raster(band)
        entries = self._entries(band)[readouts]
        own = readouts if self.readouts[band] <= RASTER else spanned[:, 0]
        saturated, hot, dim = (
            np.unpackbits(head[n][band])[own] for n in ("saturated", "hot", "dim")
        )
        anomaly = np.unpackbits(head["south_atlantic"])[spanned].any(axis=1)
        doubted = head["degraded"][1] | head["packets_missing"] | head["mode_mismatch"]
        old_sun = head["old_calibration"] & _SOLAR_SPECTRUM_IS_OLD
        advisories = (
            advisory_where(hot | dim | head["degraded"][0], Advisory.DEGRADED_INSTRUMENT)
            | advisory_where(doubted, Advisory.DEGRADED_PROCESSING)
            | advisory_where(anomaly, Advisory.SOUTH_ATLANTIC_ANOMALY)
            | advisory_where(old_sun, Advisory.OLD_IRRADIANCE)
        )
        middle_ms = (readouts - 0.5) * self.integration_us[band] / 1000
        centre, angles = eps.fixed(entries["centre"]), eps.fixed(entries["angles"][..., 1])
        corners = eps.fixed(entries["corners"][:, _POLYGON_ORDER])
        return Pixels(
            time=eps.times(head["start"]) + middle_ms.astype("timedelta64[ms]"),
            latitude_deg=centre[:, 0],
            longitude_deg=centre[:, 1],
            solar_zenith_deg=angles[:, 0],
            solar_azimuth_deg=angles[:, 1],
            viewing_zenith_deg=np.abs(angles[:, 2]),
            viewing_azimuth_deg=angles[:, 3],
            scan_position=readouts - 1 if band >= PMD_P else spanned[:, spanned.shape[1] // 2] - 1,
            unusable=(saturated | head["invalid_time"]) != 0,
            advisories=advisories,
            latitude_bounds_deg=corners[..., 0],
            longitude_bounds_deg=corners[..., 1],
            **self._surroundings(band),
        )


def read_scan(path: Path, record: eps.Record, version: int) -> Scan:
    """Everything but the spectra, after checking that the parts add up to the record's size."""
    head_type = _HEADS[version]
    head = np.frombuffer(eps.read(path, record, 0, head_type.itemsize), head_type)[0]
    entries = int(head["geolocation_counts"].sum()) * _GEOLOCATION.itemsize
    geolocation = np.frombuffer(eps.read(path, record, head_type.itemsize, entries), _GEOLOCATION)
    after = head_type.itemsize + entries
    times = np.frombuffer(eps.read(path, record, after + _INTEGRATION_TIMES, 40), ">i4")
    shapes = np.frombuffer(eps.read(path, record, after + _LENGTHS, 40), ">u2").astype(np.int64)
    lengths, readouts = shapes.reshape(2, 10)
    if after + _SPECTRA + (lengths * (4 + _ELEMENT_BYTES * readouts)).sum() != record.size:
        raise InputError(f"the file is damaged: the scan at byte {record.offset:,} does not add up")
    return Scan(
        path, record, head, geolocation, times.astype(int), lengths, readouts, after + _SPECTRA
    )
