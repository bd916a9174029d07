"""The functions of the Python interface. ``plumewatch`` itself is where to import them from."""

import hashlib
import json
import logging
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from plumewatch.retrievals import RETRIEVALS
from plumewatch.sources import Source, products_in
from plumewatch_aai import retrieval as aai
from plumewatch_alert.geo.pixel_area import with_pixel_area
from plumewatch_alert.processing import detect, plumes_geojson
from plumewatch_iasi import retrieval as iasi
from plumewatch_ingest.clock import within_period
from plumewatch_ingest.description import period
from plumewatch_ingest.granule_layout import check_layout, granule_from_dataset, granule_to_dataset
from plumewatch_ingest.pairing import pair
from plumewatch_ingest.reading import describe, read_granule, request_for
from plumewatch_shared.errors import InputError, SettingsError
from plumewatch_shared.model.granule import Granule
from plumewatch_shared.pipeline.block_step import retrieve_block
from plumewatch_shared.pipeline.state_keys import plan_state
from plumewatch_shared.settings.ingest import IngestSettings
from plumewatch_shared.settings.loading import checked_settings
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.folder import FolderStore
from plumewatch_uv_so2 import retrieval as so2

Curve = tuple[ArrayLike, ArrayLike] | xr.DataArray

_log = logging.getLogger("plumewatch.ingest")


def open_granule(
    path: str | PathLike[str],
    *,
    irradiance: str | PathLike[str] | None = None,
    companions: Sequence[str | PathLike[str]] = (),
) -> xr.Dataset:
    """Read a level-1 file of any known format into memory, in the layout of the granule file.

    `irradiance` names a file whose solar spectrum replaces the granule's own. `companions` are
    files from which to choose irradiance, clouds and OMI's visible channel. The dataset can be
    cut or changed before it goes to a retrieval. A file that cannot be used raises `InputError`.
    """
    solar = None if irradiance is None else Path(irradiance)
    known = {Path(other): describe(Path(other)) for other in companions}
    chosen = pair(describe(Path(path)), known, IngestSettings()) if known else None
    granule = read_granule(request_for(Path(path), irradiance=solar, companions=chosen))
    identity = {"granule_id": granule.identity.id, "input_file": granule.identity.file_name}
    return granule_to_dataset(granule).assign_attrs(identity)


def _granule(source: Source, *, infrared: bool) -> Granule:
    if not isinstance(source, xr.Dataset):
        granule = read_granule(request_for(Path(source)))
    else:
        check_layout(source)
        known_id = source.attrs.get("granule_id")
        radiance = None if known_id else np.ascontiguousarray(source["radiance"].values)
        granule_id = (
            str(known_id) if radiance is None else hashlib.sha256(radiance.data).hexdigest()[:16]
        )
        name = source.attrs.get("input_file") or Path(source.encoding.get("source", "dataset")).name
        granule = granule_from_dataset(source, granule_id, str(name))
        (granule,) = within_period(
            [granule], **period(granule.bands[0].pixels.time), remark=_log.warning
        )
    if granule.infrared != infrared:
        instead = "retrieve_iasi" if granule.infrared else "retrieve_so2 or retrieve_aai"
        kind = "infrared" if granule.infrared else "ultraviolet"
        raise InputError(f"its spectra are {kind}; use {instead}", granule.identity.file_name)
    return granule


def _settings(**values: Any) -> Settings:
    return checked_settings({name: value for name, value in values.items() if value is not None})


def _curve(what: str, given: Any, *names: str) -> Any:
    """Arrays as the settings hold them, in rising order. A name or a mapping is left as it is."""
    if isinstance(given, str | Mapping):
        return given
    try:
        if isinstance(given, xr.DataArray):
            given = given[given.dims[0]], given
        along, values = (np.asarray(np.ma.filled(part, np.nan), float) for part in given[:2])
        order = np.argsort(along)
        parts = along[order].tolist(), values.reshape(along.shape)[order].tolist(), *given[2:]
        return dict(zip(names[: len(parts)], parts, strict=True))
    except (TypeError, ValueError, IndexError) as error:
        raise SettingsError(
            f"{what}: give two arrays of one length: {', '.join(names[:2])}"
        ) from error


def retrieve_so2(
    granule: Source,
    *,
    method: str | None = None,
    heights: Sequence[float] | None = None,
    profile: Curve | None = None,
    cross_section: str | Curve | tuple[ArrayLike, ArrayLike, float] | None = None,
    state: str | PathLike[str] | None = None,
    **options: Any,
) -> xr.Dataset:
    """Ultraviolet SO2: what ``plumewatch run`` writes to ``so2.nc``.

    Parameters
    ----------
    granule
        A dataset in the layout of the granule file, or a path.
    heights
        The assumed plume heights in km.
    profile
        Heights in km and SO2 per km in any unit, as two arrays or as a DataArray along height. Its
        column is ``so2_profile_column.sel(profile="own")``.
    cross_section
        ``"bogumil"``, ``"vandaele"``, or vacuum wavelengths in nm and cm2 per molecule, not yet
        convolved. With a third item, its temperature in K, it follows the plume's temperature.
    state
        A folder of clean-sky state, as for ``run --state``. It is read and added to.
    options
        Keys of the ``[so2]`` settings, such as `preset` and `half_width_km`.
    """
    if profile is not None:
        options["own_profile"] = _curve("profile", profile, "height_km", "density")
    if cross_section is not None:
        names = "wavelength_nm", "cm2", "temperature_k"
        options["cross_section"] = _curve("cross_section", cross_section, *names)
    settings = _settings(method=method, heights=heights, so2=options)
    block = _granule(granule, infrared=False)
    if state is None:
        return with_pixel_area(so2.retrieve(block, settings))
    store, pixels = FolderStore(Path(state)), block.bands[0].pixels
    positions = int(pixels.scan_position.min()), int(pixels.scan_position.max())
    (plan,) = plan_state(store, block.identity, np.fmin.reduce(pixels.time, axis=None), [positions])
    return with_pixel_area(retrieve_block(RETRIEVALS["so2"], block, settings, plan, store))


def retrieve_aai(granule: Source, **options: Any) -> xr.Dataset:
    """The aerosol index, as in ``aai.nc``. `options` are keys of the ``[aai]`` settings."""
    return with_pixel_area(aai.retrieve(_granule(granule, infrared=False), _settings(aai=options)))


def retrieve_iasi(
    granule: Source, *, heights: Sequence[float] | None = None, **options: Any
) -> xr.Dataset:
    """Infrared SO2 and ash, as in ``iasi.nc``. `options` are keys of the ``[iasi]`` settings."""
    settings = _settings(heights=heights, iasi=options)
    return with_pixel_area(iasi.retrieve(_granule(granule, infrared=True), settings))


def find_plumes(
    source: Source, *, companions: Sequence[Source] = (), **options: Any
) -> dict[str, Any]:
    """The plumes of one overpass: the collection that ``run`` writes to ``plumes.geojson``.

    `source` is a map or what `retrieve_so2` or `retrieve_iasi` gives, as a dataset or a path; or
    the path of any file that ``run`` reads. `companions` are further files of the overpass, or
    what `retrieve_aai` gives. `options` are keys of the ``[alert]`` settings. A plume is an alert
    if its property ``alert`` is true.
    """
    settings = _settings(alert=options)
    findings, _, _ = detect("", products_in(source, settings, companions), settings.alert)
    collection: dict[str, Any] = json.loads(plumes_geojson(findings, settings.alert))
    return collection
