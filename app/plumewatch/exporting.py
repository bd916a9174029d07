"""What ``plumewatch export`` does for each format. Each function gives the exit status."""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import xarray as xr

from plumewatch import archive_flags as flags
from plumewatch_alert.archive.archive import Archive
from plumewatch_alert.archive.periods import Period
from plumewatch_alert.archive.regions import find_region
from plumewatch_alert.archive.sum_store import read_products
from plumewatch_alert.export import bremen, csv_files, dispersion, grids, o3msaf
from plumewatch_alert.export.cloud import ObservedCloud, observed_cloud
from plumewatch_alert.export.overpass import overpass_pieces
from plumewatch_alert.geo.grid import Grid
from plumewatch_alert.index.queries import AlertFilter
from plumewatch_shared.errors import InputError, SettingsError
from plumewatch_shared.settings.archive import Bounds

_PixelFormat = Callable[[Mapping[str, xr.Dataset], Bounds, bool], Iterator[bytes]]
_CLOUD_LIMITS = {"height": (0.1, 50.0), "thickness": (0.1, 20.0), "cell": (0.02, 2.0)}


def _period(arguments: Namespace) -> Period:
    return Period.between(arguments.period, arguments.period)


def _pixels(suffix: str, content: _PixelFormat, archive: Archive, arguments: Namespace) -> int:
    bounds = find_region(arguments.region, archive.regions).bounds
    box = None if bounds[2] - bounds[0] >= 360 else bounds
    found = archive.alert_index.granules(*_period(arguments).span, arguments.instrument, box)
    granules = [granule for granule in found if arguments.granule in (None, granule.id)]
    if not granules:
        raise InputError("no granule matches; `plumewatch archive` lists them")
    paths, failed = flags.targets(arguments.out, [f"{g.id}{suffix}" for g in granules]), False
    for path, granule in zip(paths, granules, strict=True):
        try:
            products = read_products(archive.store, granule)
            flags.write(path, content(products, bounds, arguments.detected))
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            failed = True
    return int(failed)


def _wanted(arguments: Namespace) -> AlertFilter:
    names = {
        name: getattr(arguments, name) for name in ("volcano", "instrument", "event", "granule")
    }
    return AlertFilter(*_period(arguments).span, **names)


def _alerts(archive: Archive, arguments: Namespace) -> int:
    content = csv_files.alerts_csv(archive.alert_index.alerts(_wanted(arguments)))
    flags.write(flags.targets(arguments.out, ["alerts.csv"])[0], content)
    return 0


def _asp(archive: Archive, arguments: Namespace) -> int:
    period, choice = flags.period_of(arguments, archive), flags.choice_of(arguments)
    if arguments.layer == "alerts":
        content = grids.alert_counts(archive, period, choice, arguments.region)
    else:
        content = grids.means(archive, period, choice, arguments.region, arguments.layer)
    flags.write(flags.targets(arguments.out, [f"{arguments.layer}-{period}.ASP"])[0], content)
    return flags.status(archive)


def _cloud(
    files: Callable[[ObservedCloud], dict[str, bytes]], archive: Archive, arguments: Namespace
) -> int:
    for name, (least, most) in _CLOUD_LIMITS.items():
        if (value := getattr(arguments, name)) is not None and not least <= value <= most:
            raise SettingsError(f"--{name} must be from {least:g} to {most:g}")
    pieces = overpass_pieces(
        archive.store, archive.alert_index, _wanted(arguments), arguments.alert
    )
    grid = Grid.of(arguments.cell, arguments.cell)
    cloud = observed_cloud(pieces, grid, arguments.thickness, arguments.height)
    for name, content in files(cloud).items():
        flags.write(arguments.out / name, content)
    print(*cloud.summary(), sep="\n")
    return 0


EXPORTS: dict[str, Callable[[Archive, Namespace], int]] = {
    "csv": partial(_pixels, ".csv", csv_files.pixels_csv),
    "swath": partial(_pixels, ".bin", bremen.swath_file),
    "o3msaf": partial(_pixels, ".h5", o3msaf.o3msaf_file),
    "alerts": _alerts,
    "asp": _asp,
    "hysplit": partial(_cloud, dispersion.hysplit_files),
    "fall3d": partial(_cloud, dispersion.fall3d_files),
}
