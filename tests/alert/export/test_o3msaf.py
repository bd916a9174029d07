"""The O3MSAF export, read as HARP's O3MARP ingestion reads it."""

import netCDF4
import numpy as np

import plumewatch
from plumewatch.cli import main
from plumewatch_alert.processing import report_granule, write_alerts
from plumewatch_shared.formats.products import write_product
from plumewatch_shared.settings.root import Settings
from tests.support.simulated import ETNA, scene


def test_the_four_groups_hold_the_product(tmp_path):
    granule = scene(ETNA)[0]
    granule["radiance"][3, 2] = np.nan
    product = plumewatch.retrieve_aai(granule)
    (folder := tmp_path / "out" / product.granule_id).mkdir(parents=True)
    write_product(product, folder / "aai.nc")
    write_alerts(
        report_granule({"aai": product}, folder, Settings()), folder.with_name("alerts.geojson")
    )
    assert main(["export", "o3msaf", str(folder.parent), "-o", str(tmp_path / "aai.h5")]) == 0

    with netCDF4.Dataset(tmp_path / "aai.h5") as file:
        assert set(file.groups) == {"METADATA", "PRODUCT_SPECIFIC_METADATA", "GEOLOCATION", "DATA"}
        index = file["DATA/AAI"]
        assert index[3, 2] == index.FillValue
        read = np.where(index[:] == index.FillValue, np.nan, index[:])
        np.testing.assert_array_equal(read, product.residue)
        corners = np.moveaxis(file["GEOLOCATION/LatitudeCorner"][:][[1, 3, 2, 0]], 0, -1)
        np.testing.assert_array_equal(corners, product.latitude_bounds)
        assert np.datetime64(file["GEOLOCATION/Time"][0, 0]) == product.time[0, 0]
        specific = file["PRODUCT_SPECIFIC_METADATA"]
        assert (list(specific.Wavelengths), specific.SlitWidth) == ([354, 388], 1)
        assert "simulated" in file["METADATA"].Source
