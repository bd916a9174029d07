"""NASA's OMI level-2 SO2 around Sabancaya: real noise, footprints and gaps."""

import netCDF4
import numpy as np
import pytest

from plumewatch_alert.geo.swath import swath_of
from plumewatch_shared.formats.products import field, height_coordinate, new_product, yes_no_field
from plumewatch_shared.model.granule import Identity, Pixels
from tests.support.scenery import KT_PER_DU_KM2, alerts_in, plumes_in


def read_omi(test_data, day):
    (path,) = (test_data / "real" / "uv").glob(f"OMI-Aura_L2-OMSO2_2024m{day}t*.nc4")
    with netCDF4.Dataset(path) as file:
        groups = file["/HDFEOS/SWATHS/OMI Total Column Amount SO2"].groups.values()
        return {
            name: variable[:].astype(float).filled(np.nan)
            for group in groups
            for name, variable in group.variables.items()
        }


def so2_product(omi):
    slant = omi["SlantColumnAmountSO2"] / 2.6867e16
    column = omi["ColumnAmountSO2_TRM"]
    zero = np.zeros(slant.shape, int)
    pixels = Pixels(
        time=np.full(slant.shape, np.datetime64("NaT", "ms")),
        latitude_deg=omi["Latitude"],
        longitude_deg=omi["Longitude"],
        solar_zenith_deg=omi["SolarZenithAngle"],
        solar_azimuth_deg=omi["SolarAzimuthAngle"],
        viewing_zenith_deg=omi["ViewingZenithAngle"],
        viewing_azimuth_deg=omi["ViewingAzimuthAngle"],
        scan_position=zero,
        unusable=zero > 0,
        advisories=zero,
    )
    variables = {
        "plume_height": height_coordinate([8.0]),
        "so2_slant_column": field(slant, "slant", "DU"),
        # The files state no precision; this is the scatter of their clean pixels.
        "so2_slant_column_precision": field(zero + 0.3, "precision", "DU"),
        "so2_vertical_column": field([column], "vertical", "DU", along="plume_height"),
        "so2_column": field(column, "best", "DU", assumed_height_km=8.0),
    }
    return new_product("OMSO2", Identity("omi", "omi", "OMI"), pixels, variables, zero, {})


def aerosol_product(omi):
    variables = {
        "residue": field(omi["UVAerosolIndex"], "index", "1", wavelengths=[342.5, 367.0]),
        "sun_glint": yes_no_field(np.zeros(omi["Latitude"].shape, bool), "glint"),
    }
    return so2_product(omi).assign(variables)


def test_pixel_areas_are_nasas(test_data):
    omi = read_omi(test_data, "1007")
    swath = swath_of(so2_product(omi))
    ratio = swath.area_km2 / omi["GroundPixelArea"].ravel()[swath.index]
    assert np.median(ratio) == pytest.approx(1, abs=0.01)
    # The outermost two rows take their width from one side, over which OMI's changes by a tenth.
    assert ratio == pytest.approx(1, abs=0.15)


def test_sabancaya_is_found_on_7_october(test_data):
    omi = read_omi(test_data, "1007")
    (alert,) = alerts_in(so2=so2_product(omi), aai=aerosol_product(omi))
    assert alert["volcano"] == "Sabancaya"
    assert alert["ash"] is not True
    downwind = (omi["Latitude"] < -15.6) & (omi["Longitude"] > -72.2)
    box_kt = KT_PER_DU_KM2 * np.nansum(
        (omi["ColumnAmountSO2_TRM"] * omi["GroundPixelArea"])[downwind]
    )
    # The box also holds noise and the faint fringe.
    assert alert["so2_mass_kt"] == pytest.approx(box_kt, rel=0.35)


def test_nothing_is_found_on_13_october(test_data):
    omi = read_omi(test_data, "1013")
    assert plumes_in(so2=so2_product(omi)) == []
    assert alerts_in(so2=so2_product(omi), aai=aerosol_product(omi)) == []
