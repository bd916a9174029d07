"""Products of known content, put into a store as the services or a run would."""

from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from plumewatch_alert.model.findings import Findings, GranuleRecord
from plumewatch_shared.formats.products import field, write_product, yes_no_field

EARTH_AREA_KM2 = 510_064_472  # of a sphere of 6,371 km


def so2_of(scene, column_du, *, cloud=0.0, noise=False, simulated=True, **options):
    """Without `noise`, the best estimate is exactly `column_du`."""
    product, zero = scene.so2(column_du, **options), np.zeros(scene.x.shape)
    if not noise:
        product["so2_column"].values[:] = column_du
    product["cloud_fraction"] = field(zero + cloud, "cloud", "1")
    product["so2_detected"] = yes_no_field(product["so2_slant_column"].values > 2, "SO2")
    product["so2_vertical_column_precision"] = 0 * product["so2_vertical_column"] + 0.25
    return product.assign_attrs(simulated=np.int8(simulated))


def put_products(store, location, products):
    with TemporaryDirectory() as folder:
        for kind, product in products.items():
            write_product(product, Path(folder) / "product.nc")
            store.put_file(f"{location}/{kind}.nc", Path(folder) / "product.nc")


def shelve(archive, version="v1", **products):
    """Store and index a granule without looking for plumes. Gives its location."""
    first = next(iter(products.values()))
    granule, times = first.attrs["granule_id"], first["time"].values.astype("datetime64[s]")
    location = f"products/{granule}/{version}"
    put_products(archive.store, location, products)
    record = GranuleRecord(
        id=granule,
        location=location,
        instrument=first.attrs["instrument"],
        start=times.min().astype(datetime).replace(tzinfo=UTC),
        end=times.max().astype(datetime).replace(tzinfo=UTC),
        products=sorted(products),
        simulated=bool(first.attrs["simulated"]),
        footprint=None,
    )
    archive.alert_index.record(Findings(granule=record, plumes=[], boxes=[]))
    return location


def mass_kt(grid):
    """Of a gridded dataset, with ground that was seen twice counted twice."""
    parts = grid["so2_column"] * grid["so2_column_coverage"] * grid["cell_area"].astype(float)
    return 28.58e-6 * float(parts.sum())
