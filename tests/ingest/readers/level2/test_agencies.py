"""The agencies' level-2 files. HARP judges the readers of those that it knows."""

import gzip
from dataclasses import replace

import h5py
import numpy as np
import pytest
import xarray as xr

import plumewatch
from plumewatch.sources import products_in
from plumewatch_ingest.reading import describe
from plumewatch_shared.model.quality import NOT_RETRIEVED, Quality, has_flag
from plumewatch_shared.model.screening import coverage_of
from plumewatch_shared.settings.root import Settings
from tests.ingest.native import harp_convert
from tools.native_files.level2_hdf5 import write_gome2_columns, write_nmso2, write_omso2
from tools.native_files.level2_scene import column_scene
from tools.native_files.level2_tropomi import write_tropomi_aerosol, write_tropomi_so2

FINE = column_scene()
COARSE = column_scene(
    52.172, -175.508, "2025-08-08T22:00", shape=(40, 24), pixel_km=30, radius_km=70
)
RESULTS = "PRODUCT/SUPPORT_DATA/DETAILED_RESULTS"
OMI = "HDFEOS/SWATHS/OMI Total Column Amount SO2"
WRITERS = {
    "tropomi": lambda path: write_tropomi_so2(path, FINE),
    "cobra": lambda path: write_tropomi_so2(path, FINE, product="L2__SO2CBR"),
    "omi": lambda path: write_omso2(path, COARSE),
    "omps": lambda path: write_nmso2(path, COARSE),
    "omps without corners": lambda path: write_nmso2(path, COARSE, "TimeUTC"),
    "gome2": lambda path: write_gome2_columns(path, COARSE),
    "gome2 format 2": lambda path: write_gome2_columns(path, COARSE, 2),
}


def read(path, *companions):
    return products_in(path, Settings(), companions)


def alerts(path, **how):
    features = plumewatch.find_plumes(path, **how)["features"]
    return [feature["properties"] for feature in features if feature["properties"]["alert"]]


@pytest.mark.parametrize(
    ("name", "instrument", "origin", "heights_km"),
    [
        ("tropomi", "TROPOMI", "ESA L2__SO2___", [7, 15]),
        ("cobra", "TROPOMI", "S5P-PAL L2__SO2CBR", [7, 15]),
        ("omi", "OMI", "NASA OMSO2", [3, 8, 13, 18]),
        ("omps", "OMPS", "NASA NMSO2", [3, 8, 13, 18]),
        ("omps without corners", "OMPS", "NASA NMSO2", [3, 8, 13, 18]),
        ("gome2", "GOME-2", "AC SAF total columns", [2.5, 6, 15]),
        ("gome2 format 2", "GOME-2", "AC SAF total columns", [2.5, 6, 15]),
    ],
)
def test_each_format_gives_its_plume(tmp_path, name, instrument, origin, heights_km):
    path, scene = WRITERS[name](tmp_path / "file"), FINE if instrument == "TROPOMI" else COARSE
    product = read(path)["so2"]
    np.testing.assert_allclose(product["so2_column"], scene.column_du, rtol=2e-4)  # DU differ so
    np.testing.assert_allclose(product["longitude"], scene.pixels.longitude_deg, atol=1e-4)
    np.testing.assert_array_equal(product["time"][1:], scene.pixels.time[1:])
    assert product["plume_height"].values.tolist() == heights_km
    assert (product.attrs["orbit"], describe(path).shape) == (41234, scene.pixels.shape)
    (alert,) = alerts(path)
    assert alert["volcano"] == ("Etna" if scene is FINE else "Kasatochi")
    assert (alert["instrument"], alert["columns_from"]) == (instrument, origin)
    assert alert["so2_mass_kt"] == pytest.approx(scene.mass_kt, rel=0.08)  # less its faint rim


@pytest.mark.parametrize(
    ("name", "options", "height_km"),
    [
        ("tropomi", "so2_column=7km", 7),
        ("gome2 format 2", "", 6),
        ("omi", "so2_column_variant=trm", 8),
    ],
)
def test_harp_reads_the_same(tmp_path, name, options, height_km):
    path, column = WRITERS[name](tmp_path / "file"), "SO2_column_number_density"
    names = [column, "latitude", "longitude", "datetime_start" if name == "tropomi" else "datetime"]
    steps = [f"derive({column} [DU])"]
    if name != "omi":
        uncertainty = f"{column}_uncertainty{'_random' if name == 'tropomi' else ''}"
        names += [uncertainty, "latitude_bounds"]
        steps += [f"derive({uncertainty} [DU])"]
    steps.insert(0, f"keep({','.join(names)})")  # first, so that it reads nothing else
    if "gome2" in name:
        steps.insert(0, 'scan_direction_type == "forward"')
    judged = xr.load_dataset(harp_convert(path, "judged.nc", options, ";".join(steps)))
    ours = read(path)["so2"].sel(plume_height=height_km)
    ours_names = "so2_vertical_column", "latitude", "longitude", "time"
    ours_names += "so2_vertical_column_precision", "latitude_bounds"
    for theirs, own in zip(names, ours_names, strict=False):
        expected, found = judged[theirs].values.ravel(), ours[own].values.ravel()
        if own == "time":
            # HARP leaves in OMI's leap seconds since 2000. A real file is the judge of those.
            leap = np.timedelta64(5 if name == "omi" else 0, "s")
            assert np.abs(expected - leap - found).max() < np.timedelta64(2, "ms")
        elif own.endswith("precision"):  # HARP gives a percentage the sign of its column
            np.testing.assert_allclose(found, np.abs(expected), rtol=2e-4)
        elif own == "longitude":
            np.testing.assert_allclose(found % 360, expected % 360, atol=1e-4)
        else:
            np.testing.assert_allclose(found, expected, rtol=2e-4, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "variable"),
    [
        ("tropomi", f"{RESULTS}/sulfurdioxide_total_vertical_column_7km"),
        ("tropomi", "PRODUCT/delta_time"),
        ("cobra", "PRODUCT/longitude"),
        ("omi", f"{OMI}/Data Fields/ColumnAmountSO2_TRM"),
        ("omi", f"{OMI}/Geolocation Fields/Time"),
        ("omps", "GEOLOCATION_DATA/Latitude"),
        ("gome2", "TOTAL_COLUMNS/SO2"),
        ("gome2", "GEOLOCATION/IndexInScan"),
    ],
)
def test_a_missing_variable_is_refused_by_name(tmp_path, name, variable):
    path = WRITERS[name](tmp_path / "cut.nc")
    with h5py.File(path, "r+") as file:
        file.move(variable, f"{variable}_gone")
    with pytest.raises(plumewatch.InputError, match=f"cut.nc: it lacks {variable}"):
        describe(path)


def test_a_low_quality_value_is_a_doubt_and_no_gap(tmp_path):
    product = read(WRITERS["tropomi"](tmp_path / "file"))["so2"]
    flags = product["quality_flags"].values
    assert not has_flag(flags, NOT_RETRIEVED).any()
    np.testing.assert_array_equal(has_flag(flags, Quality.SOURCE_ADVISORY), FINE.plume_du > 1)
    np.testing.assert_array_equal(product["so2_detected"], FINE.plume_du > 1)


@pytest.mark.parametrize("has_its_column", [True, False])
def test_a_layer_height_is_used(tmp_path, has_its_column):
    scene = column_scene(peak_du=200)
    path = write_tropomi_so2(tmp_path / "file", scene, layer_height_km=15)
    if not has_its_column:
        with h5py.File(path, "r+") as file:
            layer = file["PRODUCT/SO2_LAYER_HEIGHT"]
            layer.move("sulfurdioxide_total_vertical_column_layer_height", "gone")
    (alert,) = alerts(path)
    assert (alert["height_km"], alert["height_source"]) == (15, "retrieved")
    assert alert["so2_mass_kt"] == pytest.approx(0.8 * scene.mass_kt, rel=0.02)


def test_the_row_anomaly_is_dropped(tmp_path):
    column = read(write_omso2(tmp_path / "file", COARSE, slice(3, 6)))["so2"]["so2_column"]
    assert np.flatnonzero(column.isnull().any("scanline")).tolist() == [3, 4, 5]


def test_pieces_of_the_aerosol_index_are_laid_on_a_subset(tmp_path):
    index, inner = FINE.plume_du / 4 - 0.5, np.s_[10:70, 7:50]
    subset = replace(
        FINE,
        pixels=FINE.pixels.select(inner),
        **{name: getattr(FINE, name)[inner] for name in ("plume_du", "column_du")},
    )
    path = write_tropomi_so2(tmp_path / "so2", subset, first_row=7)
    quality, glint = np.ones(index.shape), np.zeros(index.shape, bool)
    quality[12, 9], glint[13, 9] = 0.5, True
    pieces = [
        write_tropomi_aerosol(
            tmp_path / f"aerosol{at.start}",
            FINE.pixels.select(at),
            index[at],
            quality=quality[at],
            glint=glint[at],
        )
        for at in (slice(0, 45), slice(40, 80))
    ]
    pieces[1].write_bytes(gzip.compress(pieces[1].read_bytes()))
    product = read(path, *pieces)["aai"]
    np.testing.assert_allclose(
        product["residue"], np.where(quality < 1, np.nan, index)[inner], 1e-6
    )
    np.testing.assert_array_equal(product["sun_glint"], glint[inner])
    assert product.attrs["columns_from"] == "ESA L2__AER_AI"
    alert = alerts(path, companions=pieces)[0]
    assert (alert["ash"], alert["columns_from"]) == (True, "ESA L2__SO2___")
    assert not alerts(path)[0]["ash"]


def test_an_aerosol_file_alone_and_spectra_from_columns_are_refused(tmp_path):
    aerosol = write_tropomi_aerosol(tmp_path / "aerosol", FINE.pixels, FINE.plume_du)
    with pytest.raises(plumewatch.InputError, match="together with the level-2 SO2 file"):
        read(aerosol)
    with pytest.raises(plumewatch.InputError, match="holds SO2 columns, not spectra"):
        plumewatch.retrieve_so2(WRITERS["omi"](tmp_path / "file"))


def test_a_real_subset_of_omso2(test_data):
    (path,) = (test_data / "real/maps").glob("*OMSO2*o107615*")
    product = read(path)["so2"]
    data, place = (
        xr.load_dataset(path, group=f"{OMI}/{name} Fields", decode_times=False)
        for name in ("Data", "Geolocation")
    )
    np.testing.assert_array_equal(
        product["so2_column"], data["ColumnAmountSO2_TRM"].where(data["Flag_RowAnomaly"] == 0)
    )
    in_day = (product["time"][:, 0] - np.datetime64("2024-10-07")) / np.timedelta64(1, "s")
    np.testing.assert_allclose(in_day, place["SecondsInDay"], atol=0.01)
    assert product.attrs["orbit"] == 107615
    assert coverage_of({"so2": product}).pixels == place["Latitude"].count()
    assert alerts(path)[0]["volcano"] == "Sabancaya"
