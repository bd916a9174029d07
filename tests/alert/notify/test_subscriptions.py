import json

import pytest
import shapely
from shapely.geometry import mapping

from plumewatch_alert.notify.centres import centre_areas
from plumewatch_alert.notify.receivers import matches
from plumewatch_alert.notify.situation import situation_of
from plumewatch_shared.errors import SettingsError
from plumewatch_shared.settings.loading import load_settings
from plumewatch_shared.settings.notify import Subscription
from tests.alert.notify.stage import SECRET, candidate, event, overpass

CENTRES = centre_areas()


@pytest.mark.parametrize(
    ("volcano", "latitude", "longitude", "centre"),
    [
        ("Raikoke", 48.29, 153.25, "Tokyo"),
        ("Sheveluch", 56.65, 161.36, "Tokyo"),
        ("Taal", 14.01, 121.0, "Tokyo"),
        ("Kasatochi", 52.18, -175.51, "Anchorage"),
        ("Semisopochnoi", 51.93, 179.58, "Anchorage"),
        ("Kelud", -7.93, 112.31, "Darwin"),
        ("Ulawun", -5.05, 151.33, "Darwin"),
        ("Ambae", -15.39, 167.84, "Wellington"),
        ("Hunga", -20.55, -175.38, "Wellington"),
        ("Calbuco", -41.33, -72.62, "Buenos Aires"),
        ("Sabancaya", -15.79, -71.86, "Buenos Aires"),
        ("Kilauea", 19.42, -155.29, "Washington"),
        ("Sangay", -2.01, -78.34, "Washington"),
        ("Anatahan", 16.35, 145.67, "Washington"),
        ("Soufriere St. Vincent", 13.33, -61.18, "Washington"),
        ("Etna", 37.75, 15.0, "Toulouse"),
        ("La Palma", 28.57, -17.83, "Toulouse"),
        ("Nabro", 13.37, 41.7, "Toulouse"),
        ("Grimsvotn", 64.42, -17.32, "London"),
        ("Meager", 50.63, -123.5, "Montreal"),
    ],
)
def test_a_volcano_lies_in_its_own_centres_area(volcano, latitude, longitude, centre):
    found = situation_of(event(overpass(at=(longitude, latitude))), CENTRES).centres
    assert centre in found
    assert len(found) == 1 or volcano == "Anatahan"


def test_the_volcanos_own_centre_is_told_of_a_plume_that_has_left_it():
    record = event(overpass(at=(175, 52)), longitude=153.25, latitude=48.29)
    assert situation_of(record, CENTRES).centres == ["Anchorage", "Tokyo"]


def test_no_place_on_earth_is_without_a_centre():
    assert shapely.union_all(list(CENTRES.values())).area == pytest.approx(360 * 180)


@pytest.mark.parametrize(
    ("conditions", "wanted"),
    [
        ({}, True),
        ({"centres": "washington, London"}, True),
        ({"centres": "Tokyo"}, False),
        ({"region": [-100, 10, -90, 20]}, True),
        ({"region": [-93, 10, -80, 20]}, True),  # only the edge of the plume is in it
        ({"region": [170, 10, -90, 20]}, True),
        ({"region": [-90, 10, -100, 20]}, False),
        ({"volcanoes": "El Chichón"}, True),
        ({"volcanoes": ["chichon, el"]}, True),
        ({"volcanoes": 341120}, True),
        ({"volcanoes": "Etna, 341120"}, True),
        ({"volcanoes": "Tacana"}, False),
        ({"volcanoes": "Tacana", "include_candidates": True}, True),
        ({"minimum_mass_kt": 10}, True),
        ({"minimum_mass_kt": 10.1}, False),
        ({"minimum_confidence": "medium"}, True),
        ({"minimum_confidence": "high"}, False),
        ({"centres": "Washington", "minimum_mass_kt": 50}, False),
    ],
)
def test_conditions(conditions, wanted):
    record = event(
        overpass(at=(-93.23, 17.36)),
        volcano="Chichon, El",
        volcano_number=341120,
        candidates=[candidate("Tacana", 341130)],
    )
    assert matches(Subscription(**conditions), situation_of(record, CENTRES)) is wanted


def test_a_mass_that_could_not_be_measured_passes_any_threshold():
    situation = situation_of(event(overpass(so2_mass_kt=None)), CENTRES)
    assert matches(Subscription(minimum_mass_kt=100), situation)


def test_each_receiver_gets_its_first_notice_when_the_event_reaches_it(open_office, mail):
    subscriptions = {
        "large": {"email_to": "large@example.org", "minimum_mass_kt": 12},
        "alaska": {"email_to": "alaska@example.org, DUTY@example.org", "centres": "Anchorage"},
    }
    office = open_office(**mail.settings(), subscriptions=subscriptions)
    passes = [overpass(), overpass(0.4, so2_mass_kt=13), overpass(0.8, at=(175, 52))]
    for count, recipient in enumerate(["duty", "large", "alaska"], 1):
        office.tell(event(*passes[:count]))
        assert [m["to"] for m in mail.mails[count - 1 :]] == [f"{recipient}@example.org"]
    assert all(subject.startswith("Raikoke") for subject in mail.subjects())


def test_whoever_was_told_hears_of_the_decline_but_not_of_a_small_new_spell(open_office, mail):
    office = open_office(**mail.settings(), minimum_mass_kt=10)
    passes = [overpass(), overpass(24, so2_mass_kt=2), overpass(240, so2_mass_kt=2)]
    for count, days in (1, 1), (2, 9), (3, 1):
        office.tell(event(*passes[:count]))
        office.wait(days=days)
    assert [subject.partition(" SO2")[0] for subject in mail.subjects()] == [
        "Raikoke: 10 kt",
        "Update: Raikoke: 2 kt",
    ]


def test_the_operators_areas_replace_the_packaged_ones(open_office, mail, tmp_path):
    kurils = {"properties": {"name": "Kurils"}, "geometry": mapping(shapely.box(145, 43, 157, 51))}
    path = tmp_path / "areas.geojson"
    path.write_text(json.dumps({"features": [kurils]}), encoding="utf-16")
    office = open_office(**mail.settings(), centre_areas=path, centres="kurils")
    assert office.tell(event())[0]["centres"] == ["Kurils"]
    assert office.tell(event(overpass(at=(140, 35)), id="fuji"))[0]["centres"] == []
    assert len(mail.mails) == 1


@pytest.mark.parametrize(
    "content",
    [
        "",
        "[]",
        '{"features": []}',
        '{"features": [{"properties": null, "geometry": null}]}',
        '{"features": [{"properties": {"name": "A"}, "geometry": {"type": "Blob"}}]}',
        json.dumps(
            {"features": [{"properties": {"name": "A"}, "geometry": mapping(shapely.Point(1, 1))}]}
        ),
    ],
)
def test_a_bad_file_of_areas_is_named(tmp_path, content):
    (tmp_path / "areas.geojson").write_text(content)
    with pytest.raises(SettingsError, match=r"areas\.geojson: .*polygon"):
        centre_areas(tmp_path / "areas.geojson")


MAIL = {"email_to": "a@example.org", "smtp_host": "127.0.0.1"}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"email_to": "a@example.org"}, "smtp_host is needed"),
        ({"email_to": "a@example.org\r\nBcc: b@example.org"}, "not a plain address"),
        (MAIL | {"centres": "Tokio"}, "'Tokio' is not among Anchorage"),
        (MAIL | {"volcanoes": "Etna, 341120, El Chichón, Raikoki"}, "did you mean Raikoke"),
        (MAIL | {"region": "0, 50, 10, 40"}, "west, south, east, north"),
        (MAIL | {"smtp_password": "hush"}, "go together"),
        (
            MAIL | {"smtp_user": "u", "smtp_password": "hush", "smtp_security": "none"},
            "without TLS",
        ),
        (MAIL | {"ca_file": "missing.pem"}, "missing.pem: No such file"),
        ({"webhook_url": "http://127.0.0.1/hush"}, "go together"),
        ({"webhook_url": "file:///hush", "webhook_secret": SECRET}, "not an http"),
        ({"webhook_secret": "whsec_hush"}, "24 to 64 random bytes"),
        (
            {"subscriptions": {"night": {"centres": "Tokyo"}}},
            "night: its conditions apply to nobody",
        ),
        ({"nats_subject": "plumewatch.>"}, "nats_subject"),
    ],
)
def test_settings_that_could_never_work_are_refused_at_the_start(open_office, settings, words):
    with pytest.raises(SettingsError, match=words) as refusal:
        open_office(**settings)
    assert "hush" not in str(refusal.value)


def test_a_secret_from_the_environment_joins_a_subscription_in_the_file(tmp_path, monkeypatch):
    path = tmp_path / "settings.toml"
    path.write_text('[notify.subscriptions.pager]\nwebhook_url = "https://example.org/hush"')
    monkeypatch.setenv("PLUMEWATCH_NOTIFY__SUBSCRIPTIONS__PAGER__WEBHOOK_SECRET", SECRET)
    settings = load_settings(path)
    pager = settings.notify.subscriptions["pager"]
    assert pager.webhook_secret.get_secret_value() == SECRET
    assert pager.webhook_url.get_secret_value() == "https://example.org/hush"
    for shown in repr(settings), settings.model_dump_json():
        assert "hush" not in shown
        assert SECRET not in shown
