"""The functions of the Python interface. ``plumewatch`` itself is where to import them from."""

import hashlib
import json
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from plumewatch.sources import Source, products_in
from plumewatch_aai import retrieval as aai
from plumewatch_alert.processing import detect, plumes_geojson
from plumewatch_iasi import retrieval as iasi
from plumewatch_ingest.granule_layout import check_layout, granule_from_dataset, granule_to_dataset
from plumewatch_ingest.pairing import pair
from plumewatch_ingest.reading import describe, read_granule, request_for
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Granule
from plumewatch_shared.settings.ingest import IngestSettings
from plumewatch_shared.settings.loading import checked_settings
from plumewatch_shared.settings.root import Settings
from plumewatch_uv_so2 import retrieval as so2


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
    if granule.infrared != infrared:
        instead = "retrieve_iasi" if granule.infrared else "retrieve_so2 or retrieve_aai"
        kind = "infrared" if granule.infrared else "ultraviolet"
        raise InputError(f"its spectra are {kind}; use {instead}", granule.identity.file_name)
    return granule


def _settings(**values: Any) -> Settings:
    return checked_settings({name: value for name, value in values.items() if value is not None})


def retrieve_so2(
    granule: Source,
    *,
    method: str | None = None,
    heights: Sequence[float] | None = None,
    **options: Any,
) -> xr.Dataset:
    """Ultraviolet SO2: what ``plumewatch run`` writes to ``so2.nc``.

    `granule` is a dataset in the layout of the granule file, or a path. `heights` are the assumed
    plume heights in km, and `options` are keys of the ``[so2]`` settings, such as `preset`.
    """
    settings = _settings(method=method, heights=heights, so2=options)
    return so2.retrieve(_granule(granule, infrared=False), settings)


def retrieve_aai(granule: Source, **options: Any) -> xr.Dataset:
    """The aerosol index, as in ``aai.nc``. `options` are keys of the ``[aai]`` settings."""
    return aai.retrieve(_granule(granule, infrared=False), _settings(aai=options))


def retrieve_iasi(
    granule: Source, *, heights: Sequence[float] | None = None, **options: Any
) -> xr.Dataset:
    """Infrared SO2 and ash, as in ``iasi.nc``. `options` are keys of the ``[iasi]`` settings."""
    return iasi.retrieve(_granule(granule, infrared=True), _settings(heights=heights, iasi=options))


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
