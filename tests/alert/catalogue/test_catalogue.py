import pytest

from plumewatch_alert.catalogue.known_sources import catalogue_of
from plumewatch_shared.errors import SettingsError
from plumewatch_shared.settings.alert import AlertSettings
from tests.support.overpasses import alert_index_with
from tests.support.scenery import NORILSK, OPEN_OCEAN, grid, plumes_in


def settings_with(folder, key, text, encoding="utf-8"):
    (folder / "own.csv").write_bytes(text.encode(encoding))
    return AlertSettings(**{key: folder / "own.csv"})


def plume_at(place, settings):
    scene = grid(place, 30, 30)
    (plume,) = plumes_in(settings, so2=scene.so2(scene.fan(6, 300), air_mass_factor=0.8))
    return plume


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name,latitude,longitude\nPeña Nueva,-30.0,-20.0\n", "utf-8"),
        ('Name,Lat,Lon,Note\r\n"Peña Nueva","-30,0","340,0","a, b"\r\n,,,\r\n', "utf-8-sig"),
        ("sep=;\r\nLatitude;Longitude;Name\r\n-30,0;-20,0; Peña Nueva \r\n", "cp1252"),
        ("Volcano Name\tLatitude\tLongitude\tElevation (m)\rPeña Nueva\t−30\t−20\r", "utf-16"),
    ],
)
def test_an_operators_volcano_is_named_however_the_file_was_saved(text, encoding, tmp_path):
    plume = plume_at(OPEN_OCEAN, settings_with(tmp_path, "volcanoes_csv", text, encoding))
    assert (plume["volcano"], plume["volcano_number"] > 999_999) == ("Peña Nueva", True)


def test_a_listed_volcano_is_updated_and_not_doubled(tmp_path):
    text = "name;lat;lon;last_eruption_year\nEl Chichón;17,36;-93,23;2031\n"
    table = catalogue_of(settings_with(tmp_path, "volcanoes_csv", text)).volcanoes
    assert len(table["number"]) == len(catalogue_of(AlertSettings()).volcanoes["number"])
    assert table["last_eruption_year"][table["number"] == 341120] == 2031


def test_industry_can_be_added_and_removed(tmp_path):
    text = "name,lat,lon,kt_per_year\nPlatform,-30,-20,900\nNorilsk,69.36,88.13,0\n"
    settings = settings_with(tmp_path, "industry_csv", text)
    kinds = [plume_at(place, settings)["kind"] for place in (OPEN_OCEAN, NORILSK)]
    assert kinds == ["industrial", "volcanic"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "must name the columns latitude, longitude, name"),
        (
            "name,lat,lon\nA,1,2\nB,95,2\n",
            "line 3: latitude is '95', but must be a number from -90",
        ),
        ("name,lat,lon\nA,nan,2\n", "line 2: latitude"),
        ("name,lat,lon\nA,1,5,2,5\n", "line 2: more cells than headings"),
        ("name,lat,lon\n,1,2\n", "line 2: name"),
        ("name,lat,lon,last_eruption\nA,1,2,soon\n", "must be a year"),
        ("PK\x03\x04", "save it as CSV"),
    ],
)
def test_a_bad_file_is_refused_at_the_start_with_its_line_and_cause(text, cause, tmp_path):
    (tmp_path / "own.csv").write_text(text)
    with pytest.raises(SettingsError, match=f"own.csv.*{cause}"):
        alert_index_with(tmp_path, [], volcanoes_csv=tmp_path / "own.csv")
