import pytest

from plumewatch_shared.errors import SettingsError
from plumewatch_shared.settings.loading import load_settings

TOML = 'workers = 3\nheights = [9, 4]\n[so2]\npreset = "sacs-gome2"\ndetection_sigma = 5\n'


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "settings.toml"
    path.write_text(TOML)
    return path


def test_variables_override_the_file_and_flags_override_both(config, monkeypatch):
    monkeypatch.setenv("PLUMEWATCH_WORKERS", "4")
    monkeypatch.setenv("PLUMEWATCH_HEIGHTS", "7, 2.5")
    monkeypatch.setenv("PLUMEWATCH_SO2__DETECTION_SIGMA", "6")
    settings = load_settings(config, workers=5, heights=None)
    assert (settings.workers, settings.heights) == (5, (2.5, 7.0))
    assert (settings.so2.preset, settings.so2.detection_sigma) == ("sacs-gome2", 6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(config, encoding):
    expected = load_settings(config)
    config.write_bytes(TOML.replace("\n", "\r\n").encode(encoding))
    assert load_settings(config) == expected
    assert expected.heights == (4.0, 9.0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wrokers = 2", "unknown setting wrokers"),
        ("[so2]\nwindow = [312, 326]", "unknown setting so2.window"),
        ("heights = [45]", "heights: .* 30"),
        ("heights = []", "heights"),
        ("heights = [nan]", "heights"),
        ("[so2]\nwindow_nm = [326, 312]", "so2.window_nm: the second"),
        ("workers = ", "not valid TOML"),
    ],
)
def test_a_bad_file_is_named_with_its_key(config, text, message):
    config.write_text(text)
    with pytest.raises(SettingsError, match=f"settings.toml: {message}"):
        load_settings(config)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("WORKER", "did you mean PLUMEWATCH_WORKERS"),
        ("SO2__PRESETS", "unknown setting so2.presets"),
    ],
)
def test_a_misspelt_variable_is_an_error(monkeypatch, name, message):
    monkeypatch.setenv(f"PLUMEWATCH_{name}", "2")
    with pytest.raises(SettingsError, match=message):
        load_settings()


def test_a_variable_from_a_container_platform_is_only_a_warning(monkeypatch, caplog):
    monkeypatch.setenv("PLUMEWATCH_SERVICE_HOST", "somewhere")
    load_settings()
    assert "PLUMEWATCH_SERVICE_HOST is not a setting" in caplog.text
