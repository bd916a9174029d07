import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread

from plumewatch_alert.processing import describe_alert, detect, report_granule, write_alerts
from plumewatch_shared.errors import InputError
from plumewatch_shared.settings.root import Settings
from tests.support.scenery import ETNA, OPEN_OCEAN, grid

SCENE = grid(ETNA)
CONTRACT = {
    *("id", "event", "time", "instrument", "granule", "volcano", "volcano_number", "candidates"),
    *("so2_mass_kt", "so2_peak_du", "area_km2", "height_km", "height_source", "flight_level"),
    *("ash", "confidence", "simulated", "reason", "latitude", "longitude", "evidence"),
}


def read_features(path):
    collection = json.loads(path.read_text("utf-8"), parse_constant=pytest.fail)
    assert (collection["type"], collection["format_version"]) == ("FeatureCollection", 1)
    return collection["features"]


def colour_share(folder, rgb):
    picture = imread(folder / "quicklook.png")[..., :3]
    return (np.abs(255 * picture - rgb).max(axis=-1) < 1).mean()


@pytest.fixture(scope="module")
def eruption(tmp_path_factory):
    folder = tmp_path_factory.mktemp("out") / "granule-a"
    products = {"so2": SCENE.so2(SCENE.fan(40, 400)), "aai": SCENE.aai(SCENE.fan(3, 300))}
    return folder, report_granule(products, folder, Settings())


def test_an_alert_has_the_contract_and_is_among_the_plumes(eruption):
    folder, (alert,) = eruption
    (plume,) = read_features(folder / "plumes.geojson")
    (written,) = write_alerts([alert], folder.parent / "alerts.geojson")
    assert read_features(folder.parent / "alerts.geojson") == [written.model_dump(mode="json")]
    assert set(plume["properties"]) >= CONTRACT | {"routine", "continuation", "kind", "alert"}
    assert plume["properties"] == written.properties()
    assert plume["properties"]["time"] == "2021-03-04T10:20:30Z"
    assert alert.granule == "granule-a"
    assert {path.name for path in folder.iterdir()} == {
        "plumes.geojson",
        "boxes.geojson",
        "quicklook.png",
    }


def test_the_quicklook_marks_the_volcano_and_the_simulation(eruption):
    assert colour_share(eruption[0], (0xD5, 0x5E, 0x00)) > 1e-4
    assert colour_share(eruption[0], (0xB2, 0x18, 0x2B)) > 1e-4


def test_the_description_says_what_a_forecaster_needs(eruption):
    text = describe_alert(eruption[1][0])
    for words in ("SIMULATED", "Etna", "2021-03-04 10:20 UTC", " kt ", " DU", "FL330", "assumed"):
        assert words in text
    assert "ash indicated; confidence high" in text


def test_a_night_side_granule_is_empty_and_looks_unobserved(tmp_path):
    grey = (0xC4, 0xC4, 0xC4)
    night, day = tmp_path / "night", tmp_path / "day"
    assert (
        report_granule({"so2": SCENE.so2(np.nan), "aai": SCENE.aai(np.nan)}, night, Settings())
        == []
    )
    assert report_granule({"so2": SCENE.so2(), "aai": SCENE.aai()}, day, Settings()) == []
    assert read_features(night / "plumes.geojson") == []
    assert colour_share(night, grey) > colour_share(day, grey) + 0.1


def without_positions(product):
    return product.assign_coords(latitude=product.latitude * np.nan)


@pytest.mark.parametrize(
    "products",
    [
        {"aai": SCENE.aai(SCENE.blob(4, 150))},
        {"so2": without_positions(SCENE.so2(5.0)), "aai": without_positions(SCENE.aai())},
        {"so2": grid(OPEN_OCEAN, 1, 1).so2(50.0)},
        {"so2": grid(ETNA, 0, 4).so2()},
        {"so2": replace(SCENE, instrument=r"$\nonsense{$", granule="$^$", time="NaT").so2()},
    ],
    ids=["aerosol only", "no positions", "one pixel", "no scanlines", "odd text and no time"],
)
def test_scant_products_give_valid_files_and_no_alert(products, tmp_path):
    assert report_granule(products, tmp_path, Settings()) == []
    assert not any(f["properties"]["alert"] for f in read_features(tmp_path / "plumes.geojson"))
    assert imread(tmp_path / "quicklook.png").shape[1] > 1000


def test_a_single_scanline_through_a_plume_alerts(tmp_path):
    scene = grid(ETNA, 1)
    (alert,) = report_granule({"so2": scene.so2(scene.fan(40, 400))}, tmp_path, Settings())
    assert alert.volcano == "Etna"
    assert "along the track is a guess" in alert.reason


def test_no_product_is_refused(tmp_path):
    with pytest.raises(InputError, match="no so2, aai or iasi product"):
        report_granule({}, tmp_path, Settings())


def test_finding_plumes_does_not_import_matplotlib():
    code = "import sys, plumewatch_alert.processing; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_no_alerts_still_give_a_file(tmp_path):
    assert write_alerts([], tmp_path / "alerts.geojson") == []
    assert read_features(tmp_path / "alerts.geojson") == []


def test_the_columns_are_credited_to_the_so2_product_and_not_its_companion():
    aai = SCENE.aai().assign_attrs(columns_from="ESA L2__AER_AI")
    findings, _, _ = detect(
        "", {"so2": SCENE.so2(SCENE.fan(40, 400)), "aai": aai}, Settings().alert
    )
    assert (findings.granule.columns_from, findings.plumes[0].columns_from) == (None, None)
