"""Daily global mean reflectance per scan position, gathered from aerosol index products.

The degradation fit needs years of these, so they are kept in a file that outlives the products.
It is a NumPy ``.npz`` archive: ``header`` (JSON: format version and series), ``sums_N`` for each
series, and ``counted``, which holds a short hash of everything that has been added.
"""

import hashlib
import io
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.array_archive import open_arrays
from plumewatch_shared.formats.stored_products import read_product
from plumewatch_shared.model.instruments import find_instrument
from plumewatch_shared.store.base import MissingObjectError, Store

MEANS_FORMAT_VERSION = 1
MEANS_KEY = "aai/daily-means.npz"
# The selection of the GOME-2 aerosol algorithm document, section 5.4.
MOST_LATITUDE_DEG = 60.0
MOST_SOLAR_ZENITH_DEG = 85.0
VARIABLES = ("reflectance", "residue", "scan_position", "nominal_wavelength", "solar_zenith_angle")

Sums = NDArray[np.void]
SUMS_TYPE = np.dtype([("day", "<M8[D]"), ("position", "<i4"), ("pixels", "<i4"), ("sum", "<f8", 2)])
_MOST_PARTS = 256  # held apart before they are summed


@dataclass(frozen=True)
class Series:
    """Measurements that age together. Simulated ones never mix with real ones."""

    instrument: str
    platform: str
    simulated: bool
    detector: str
    wavelengths_nm: tuple[float, float]

    @classmethod
    def of(
        cls, instrument: str, platform: str, simulated: bool, detector: str, pair: Sequence[float]
    ) -> Self:
        """The same series however a file spells the names, or rounds the wavelengths."""
        wavelengths = round(float(pair[0]), 2), round(float(pair[1]), 2)
        names = find_instrument(instrument).name, (platform or "unknown").casefold()
        return cls(*names, bool(simulated), detector, wavelengths)

    def __str__(self) -> str:
        short, long = self.wavelengths_nm
        name = f"{'simulated ' if self.simulated else ''}{self.instrument} on {self.platform}"
        return f"{name}, {self.detector} {short:g}/{long:g} nm"


def _summed(
    day: NDArray[np.datetime64], position: NDArray[np.int32], weights: Sequence[NDArray[Any]]
) -> Sums:
    """`weights` are the number of pixels and the two reflectances, to sum by day and position."""
    key = day.astype(np.int64) * 2**32 + position
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    sums = np.empty(len(first), SUMS_TYPE)
    sums["day"], sums["position"] = day[first], position[first]
    pixels, *light = (np.bincount(group, weight, len(first)) for weight in weights)
    sums["pixels"], sums["sum"] = pixels, np.transpose(light)
    return sums


def _sums_of(product: xr.Dataset) -> Iterator[tuple[Series, Sums]]:
    time, position = product["time"].to_numpy(), product["scan_position"].to_numpy()
    reflectance, pairs = product["reflectance"].to_numpy(), product["nominal_wavelength"].values.T
    chosen = (
        (np.abs(product["latitude"].to_numpy()) <= MOST_LATITUDE_DEG)
        & (product["solar_zenith_angle"].to_numpy() < MOST_SOLAR_ZENITH_DEG)
        & np.isfinite(product["residue"].to_numpy())
        & ~np.isnat(time)
    )
    about = [product.attrs[name] for name in ("instrument", "platform", "simulated")]
    detector = json.loads(product.attrs["settings"])["detector"]
    for pair in np.unique(pairs[chosen.any(axis=0)], axis=0):
        here = chosen & (pairs == pair).all(axis=1)
        weights = [np.ones(here.sum()), *reflectance[:, here]]
        sums = _summed(time[here].astype("datetime64[D]"), position[here], weights)
        yield Series.of(about[0], about[1], about[2], detector, pair), sums


def _mark(text: str) -> int:
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8])


class DailyMeans:
    """Sums by series, UTC day and scan position. A granule counts once, however often it comes."""

    def __init__(self) -> None:
        self._parts: dict[Series, list[Sums]] = {}
        self._counted: set[int] = set()

    def series(self) -> list[Series]:
        """What there are means of."""
        return sorted(self._parts, key=str)

    def sums(self, series: Series) -> Sums:
        """A record for each day and position. A mean is its ``sum`` over its ``pixels``."""
        parts = np.concatenate(self._parts[series])
        sums = _summed(parts["day"], parts["position"], [parts["pixels"], *parts["sum"].T])
        self._parts[series] = [sums]
        return sums

    def add(self, product: xr.Dataset) -> bool:
        """Count an ``aai.nc``, and say whether that changed anything."""
        if missing := [name for name in VARIABLES if name not in product]:
            raise InputError(f"not an aerosol index product: it has no {missing[0]}")
        changed = False
        for series, sums in list(_sums_of(product)):
            mark = _mark(json.dumps([product.attrs["granule_id"], asdict(series)]))
            if mark not in self._counted:
                self._counted.add(mark)
                self._parts.setdefault(series, []).append(sums)
                changed = True
                if len(self._parts[series]) > _MOST_PARTS:
                    self.sums(series)
        return changed

    def add_stored(self, store: Store) -> tuple[int, list[str]]:
        """Read the services' products that are new. Gives their number, and what was wrong."""
        read, problems = 0, []
        for key in store.keys("products/"):
            if not key.endswith("/aai.nc") or _mark(key) in self._counted:
                continue
            try:
                self.add(read_product(store, key, VARIABLES))
            except MissingObjectError:
                continue  # it expired after it was listed
            except (OSError, ValueError, KeyError, RuntimeError) as error:
                problems.append(f"{key}: {getattr(error, 'strerror', None) or error}")
            else:
                self._counted.add(_mark(key))
                read += 1
        return read, problems

    def to_bytes(self) -> bytes:
        """The contents of the file."""
        series, content = self.series(), io.BytesIO()
        header = {"format_version": MEANS_FORMAT_VERSION, "series": [asdict(s) for s in series]}
        arrays: dict[str, Any] = {f"sums_{n}": self.sums(s) for n, s in enumerate(series)}
        arrays["counted"] = np.array(sorted(self._counted), np.uint64)
        np.savez_compressed(content, header=json.dumps(header), **arrays)
        return content.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes, name: str) -> Self:
        """The inverse of `to_bytes`. `name` is the file's, for the error if it is not one."""
        means = cls()
        with open_arrays(content, "the daily means", name) as archive:
            header = json.loads(str(archive["header"]))
            if (version := header["format_version"]) == MEANS_FORMAT_VERSION:
                means._counted = set(archive["counted"].tolist())
                for number, entry in enumerate(header["series"]):
                    series = Series.of(pair=entry.pop("wavelengths_nm"), **entry)
                    means._parts[series] = [archive[f"sums_{number}"].astype(SUMS_TYPE)]
        if version != MEANS_FORMAT_VERSION:
            raise InputError(f"daily means of format {version} need a newer Plumewatch", name)
        return means


def update_stored_means(store: Store) -> tuple[DailyMeans, list[str]]:
    """Bring the means in the services' store up to date, and list the products that failed.

    Call it before products expire. Of two calls at once one may be lost, which the next makes good.
    """
    try:
        means = DailyMeans.from_bytes(store.get(MEANS_KEY), MEANS_KEY)
    except MissingObjectError:
        means = DailyMeans()
    read, problems = means.add_stored(store)
    if read:
        store.put(MEANS_KEY, means.to_bytes())
    return means, problems
