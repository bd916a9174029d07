import threading

import numpy as np
import pytest

from plumewatch_alert.archive.archive import Choice
from plumewatch_alert.archive.periods import ALWAYS, Period
from plumewatch_alert.archive.regions import REGIONS
from plumewatch_shared.errors import InputError, SettingsError
from plumewatch_shared.settings.loading import load_settings
from tests.alert.archive.holdings import mass_kt, shelve, so2_of
from tests.support import scenery

DAY = Period.parse("2021-03-04")
BOX = "14,37,16,39"  # well inside the swath


def scene(granule="a", time="2021-03-04T10:00", **options):
    return scenery.grid(scenery.ETNA, 16, 16, granule=granule, time=time, **options)


def mean_du(archive, period=DAY, **choice):
    column_du = archive.grid(period, Choice(**choice), BOX)["so2_column"].values
    assert np.ptp(column_du) < 1e-3
    return pytest.approx(column_du.mean(), rel=1e-4)


def test_unobserved_is_missing_and_clean_is_zero(archive):
    shelve(archive, so2=so2_of(scene(), 0.0))
    column_du = archive.grid(DAY, Choice())["so2_column"].squeeze()
    assert column_du.sel(latitude=37.75, longitude=15.25) == 0
    assert np.isnan(column_du.sel(latitude=37.75, longitude=25.25))


def test_a_month_is_the_mean_of_its_own_days(archive):
    for day, column_du in (("02-28", 100.0), ("03-01", 2.0), ("03-31", 6.0), ("04-01", 100.0)):
        shelve(archive, so2=so2_of(scene(day, f"2021-{day}T00:00"), column_du))
    assert mean_du(archive, Period.parse("2021-03")) == 4
    coverage = archive.grid(Period.parse("2021-03"), Choice(), BOX)["so2_column_coverage"]
    assert coverage.values == pytest.approx(2, abs=0.01)


def test_a_granule_across_midnight_is_divided_between_the_days(archive):
    product = so2_of(scene(time="2021-03-31T23:59:59"), 10.0)
    product["time"].values[4:] += np.timedelta64(1, "s")
    shelve(archive, so2=product)
    line_kt = 16 * 1600 * 10 * 28.58e-6
    for period, lines in (("2021-03-31", 4), ("2021-04-01", 12), ("2021-03", 4), ("2021-04", 12)):
        grid = archive.grid(Period.parse(period), Choice(), "italy")
        assert mass_kt(grid) == pytest.approx(lines * line_kt, rel=2e-3)


def test_a_reprocessed_granule_counts_once(archive):
    shelve(archive, so2=so2_of(scene(), 2.0))
    archive.maintain()
    assert mean_du(archive) == 2
    shelve(archive, "v2", so2=so2_of(scene(), 8.0))
    assert mean_du(archive) == 8
    assert len(list(archive.store.keys("archive/"))) == 2


def test_an_aerosol_index_that_comes_late_is_added(archive):
    shelve(archive, so2=so2_of(scene(), 2.0))
    assert "residue" not in archive.grid(DAY, Choice(), BOX)
    shelve(archive, so2=so2_of(scene(), 2.0), aai=scene().aai(-1.0))
    grid = archive.grid(DAY, Choice(), BOX)
    assert grid["residue"].mean() == pytest.approx(-1, abs=0.1)
    assert not grid["absorbing_aerosol_index"].any()


def test_simulations_and_the_infrared_are_kept_apart(archive):
    shelve(archive, so2=so2_of(scene("real"), 1.0, simulated=False))
    shelve(archive, so2=so2_of(scene("omi", instrument="OMI"), 3.0, simulated=False))
    shelve(archive, so2=so2_of(scene("invented"), 50.0))
    shelve(archive, iasi=scene("ir", instrument="IASI").iasi(20.0).assign_attrs(simulated=0))
    assert mean_du(archive) == 2
    assert mean_du(archive, instrument="omi") == 3
    assert mean_du(archive, simulated=True) == 50
    assert "simulated" in archive.grid(DAY, Choice(simulated=True), BOX).attrs["source"]
    rows = archive.series(ALWAYS, Choice(), BOX)
    assert [(row.instrument, row.simulated, round(row.so2_mean_du)) for row in rows] == [
        ("GOME-2", False, 1),
        ("GOME-2", True, 50),
        ("IASI", False, 20),
        ("OMI", False, 3),
    ]


def test_sums_outlive_the_products_even_when_the_grid_is_changed(archive_with):
    archive, column_du = archive_with(), scene().blob(30, 60)
    location = shelve(archive, so2=so2_of(scene(), column_du))
    archive.maintain()
    archive.store.delete(f"{location}/so2.nc")
    grid = archive_with(grid_deg="1x1.25").grid(DAY, Choice())
    assert grid["so2_column"].shape == (1, 180, 288)
    assert mass_kt(grid) == pytest.approx(scene().mass_kt(column_du), rel=1e-3)


def test_a_damaged_product_is_reported_and_counts_once_it_is_mended(archive, caplog):
    shelve(archive, so2=so2_of(scene("good"), 2.0))
    key = shelve(archive, so2=so2_of(scene("bad", "2021-03-04T11:40"), 4.0)) + "/so2.nc"
    content = archive.store.get(key)
    archive.store.put(key, content[:500])
    archive.maintain()
    assert key in caplog.text
    assert archive.grid(DAY, Choice(), BOX).attrs["unreadable_granules"] == 1
    assert archive.series(DAY, Choice(), BOX)[0].unreadable_granules == 1
    archive.store.put(key, content)
    assert mean_du(archive) == 3


def test_damaged_sums_are_made_again(archive):
    shelve(archive, so2=so2_of(scene(), 2.0))
    archive.maintain()
    for key in archive.store.keys("archive/"):
        archive.store.put(key, b"")
    assert mean_du(archive) == 2


def test_maintenance_can_be_stopped(archive):
    shelve(archive, so2=so2_of(scene(), 2.0))
    stop = threading.Event()
    stop.set()
    archive.maintain(stop)
    assert not list(archive.store.keys("archive/"))
    archive.maintain(threading.Event())
    assert list(archive.store.keys("archive/"))


def test_a_series_counts_ground_once_however_many_orbits_saw_it(archive):
    column_du = scene().blob(30, 60)
    for granule in "ab":
        shelve(archive, so2=so2_of(scene(granule), column_du))
    shelve(archive, so2=so2_of(scenery.grid((0, 0), 4, 4, time="2021-03-05T10:00"), 9.0))
    seen, elsewhere = archive.series(ALWAYS, Choice(), "italy")
    assert seen.so2_mass_kt == pytest.approx(scene().mass_kt(column_du), rel=2e-3)
    assert (elsewhere.so2_observed_fraction, elsewhere.so2_mass_kt) == (0, None)


@pytest.mark.parametrize(("limit", "mean", "lines"), [(0.1, 1, 4), (0.3, 2, 8), (None, 6, 16)])
def test_the_cloud_filter_works_on_pixels_and_drops_unknown_cloud(archive, limit, mean, lines):
    kind = np.indices((16, 16))[0] % 4
    cloud, column_du = np.choose(kind, [0, 0.3, 0.9, np.nan]), np.choose(kind, [1.0, 3, 8, 12])
    shelve(archive, so2=so2_of(scene(), column_du, cloud=cloud))
    (row,) = archive.series(DAY, Choice(max_cloud_fraction=limit), "italy")
    assert row.so2_mean_du == pytest.approx(mean, rel=1e-3)
    italy_km2 = 6371**2 * np.radians(25) * (np.sin(np.radians(45)) - 0.5)
    assert row.so2_observed_fraction == pytest.approx(lines * 16 * 1600 / italy_km2, rel=2e-3)


def test_regions_cross_the_antimeridian_and_the_operator_can_add_some(archive_with):
    archive = archive_with(regions={"dateline": [178, 50, -178, 54]})
    shelve(archive, so2=so2_of(scenery.grid((52, 180), 16, 16), 5.0))
    grid = archive.grid(DAY, Choice(), "Dateline")
    assert grid["longitude"].values.tolist() == np.arange(178.25, 182, 0.5).tolist()
    assert grid["so2_column"].values == pytest.approx(5)
    assert all(archive.sum_store.grid.window(*bounds).columns.size for bounds in REGIONS.values())


@pytest.mark.parametrize("region", ["atlantis", "1,2,3", "0,10,5,5", "0,0,0,5", "nan,0,5,5"])
def test_a_bad_region_is_explained(archive, region):
    with pytest.raises(InputError, match="region"):
        archive.series(DAY, Choice(), region)


@pytest.mark.parametrize("text", ["2021-02-30", "2021-13", "20210304", "0001-01", "2021-03-04x"])
def test_a_bad_period_is_explained(text):
    with pytest.raises(InputError, match="is not a day"):
        Period.parse(text)


@pytest.mark.parametrize("value", ["1x1.25", "1,1.25", "[1, 1.25]"])
def test_the_grid_can_be_set_in_the_environment(monkeypatch, value):
    monkeypatch.setenv("PLUMEWATCH_ARCHIVE__GRID_DEG", value)
    assert load_settings().archive.grid_deg == (1, 1.25)


@pytest.mark.parametrize(
    "archive", [{"grid_deg": 0.7}, {"grid_deg": 0}, {"grid_deg": "x"}, {"keep_products_days": 0}]
)
def test_impossible_settings_are_refused(archive):
    with pytest.raises(SettingsError, match=r"archive\."):
        load_settings(archive=archive)
