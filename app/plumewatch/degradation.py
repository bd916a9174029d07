"""Collect daily mean reflectances from products, and write the degradation correction."""

from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path

import numpy as np
import xarray as xr

from plumewatch.wording import counted
from plumewatch_aai.degradation import Degradation, SeriesFit
from plumewatch_aai.degradation_fit import fit_series
from plumewatch_shared.errors import InputError
from plumewatch_shared.files import replacing
from plumewatch_shared.formats.daily_reflectance import DailyMeans, update_stored_means
from plumewatch_shared.formats.netcdf_lock import NETCDF_LOCK, netcdf_name
from plumewatch_shared.model.products import PRODUCTS
from plumewatch_shared.settings.loading import load_settings
from plumewatch_shared.store.opening import open_store


def collect_files(products: Sequence[Path], path: Path) -> tuple[DailyMeans, list[str]]:
    """Add products to the file of means at `path`. A bad one is listed, and stops no other."""
    is_new = bool(products) and not path.exists()
    means = DailyMeans() if is_new else DailyMeans.from_bytes(path.read_bytes(), str(path))
    problems, changed = [], False
    for given in products:
        files = sorted(given.rglob(PRODUCTS["aai"].file_name)) if given.is_dir() else [given]
        if not files:
            problems.append(f"{given}: there is no aai.nc in this folder")
        for file in files:
            try:
                with (
                    NETCDF_LOCK,
                    netcdf_name(file) as name,
                    xr.open_dataset(name, engine="netcdf4") as product,
                ):
                    changed |= means.add(product)
            except (OSError, ValueError, KeyError, RuntimeError) as error:
                problems.append(f"{file}: {getattr(error, 'strerror', None) or error}")
    if changed:
        with replacing(path) as partial:
            partial.write_bytes(means.to_bytes())
    return means, problems


def collect_stored(data: Path, config: Path | None) -> tuple[DailyMeans, list[str]]:
    """The same for the services whose data folder this is."""
    settings = load_settings(config)
    if settings.service.s3_url is None and not data.is_dir():
        raise InputError("there is no such data folder", str(data))
    return update_stored_means(open_store(settings, data))


def describe(means: DailyMeans) -> list[str]:
    """A line for each series."""
    lines = []
    for series in means.series():
        sums = means.sums(series)
        days, positions = np.unique(sums["day"]), np.unique(sums["position"])
        period = f"{counted(len(days), 'day')} from {days[0]} to {days[-1]}"
        lines.append(f"{series}: {period}, {len(positions)} scan positions")
    return lines or ["There are no daily means yet."]


def _outcome(fitted: SeriesFit) -> str:
    positions = np.array(list(fitted.positions))
    last = np.array([fit.last_day for fit in fitted.positions.values()], "datetime64[D]")
    factors = fitted.correction(last, positions)[0]
    ranges = " and ".join(f"{factor.min():.3f} to {factor.max():.3f}" for factor in factors.T)
    return f"fitted {len(positions)} scan positions; the corrections end at {ranges}"


def fit(
    means: DailyMeans,
    out: Path,
    period: tuple[date, date],
    degree: int,
    harmonics: int,
    report: Callable[[str], None],
) -> None:
    """Fit every series that is long enough. `out` is left as it is if none is."""
    fits = []
    first, last = np.array(period, "datetime64[D]")
    for series in means.series():
        sums = means.sums(series)
        within = sums[(sums["day"] >= first) & (sums["day"] <= last)]
        try:
            fits.append(fit_series(series, within, degree, harmonics))
        except InputError as error:
            report(f"{series}: not fitted: {error}")
        else:
            report(f"{series}: {_outcome(fits[-1])}")
    if not fits:
        raise InputError("nothing could be fitted, so it was not written", str(out))
    with replacing(out) as partial:
        partial.write_text(
            Degradation(format_version=1, fits=tuple(fits)).model_dump_json(), "utf-8"
        )
    report(f"Wrote {out}. Set aai.degradation_file to it to apply the correction.")
