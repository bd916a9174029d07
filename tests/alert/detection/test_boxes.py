import numpy as np
import pytest

from plumewatch_alert.archive.opening import open_archive
from plumewatch_alert.archive.periods import Period
from plumewatch_alert.detection.boxes import above_noise
from plumewatch_alert.processing import report_granule, write_alerts
from plumewatch_shared.settings.root import Settings
from tests.support.scenery import findings_in, grid


def boxes_with(pixels, place=(12.5, 22.5), solar_zenith_deg=40.0, chi_square=1.0):
    scene = grid(place, 20, 24, solar_zenith_deg=solar_zenith_deg)
    column = np.zeros(scene.x.shape)
    column[10, 10 : 10 + pixels] = 10.0
    product = scene.so2(column)
    product["chi_square"] = 0 * product.so2_column + chi_square
    found = (box.properties() for box in findings_in(so2=product).boxes)
    return [(box["south"], box["west"], box["pixels"]) for box in found]


def test_a_box_needs_more_than_four_pixels():
    assert (boxes_with(4), boxes_with(5)) == ([], [(10, 20, 5)])
    assert boxes_with(5, place=(-12.5, -177.5)) == [(-15, -180, 5)]
    assert boxes_with(6, place=(12.5, 24.9)) == []  # three on each side of a grid line


@pytest.mark.parametrize("fault", [{"solar_zenith_deg": 80.0}, {"chi_square": 10.0}])
def test_low_sun_and_poor_fits_do_not_count(fault):
    assert boxes_with(6, **fault) == []


def test_the_threshold_is_five_times_the_rms_of_the_negative_values_among_51():
    series = np.random.default_rng(0).standard_t(2, 2000) * np.linspace(0.2, 2, 2000)
    windows = (series[max(at - 25, 0) : at + 26] for at in range(len(series)))
    expected = series > [5 * np.sqrt(np.mean(window[window < 0] ** 2)) for window in windows]
    assert expected.sum() > 10
    np.testing.assert_array_equal(above_noise(series), expected)


def test_a_plume_wider_than_the_window_still_counts():
    series = np.concatenate([np.tile([-1.0, 1.0], 50), np.full(200, 6.0), np.full(200, 4.0)])
    assert above_noise(series).sum() == 200


def piece(name, time, pixels):
    scene = grid((12.5, 22.5), 20, 24, granule=name * 16, time=time)
    column = np.zeros(scene.x.shape)
    column[10, 10 : 10 + pixels] = 10.0
    return {"so2": scene.so2(column)}


@pytest.mark.parametrize(
    ("times", "pixels", "expected"),
    [
        (("09T10:00", "09T10:02"), (3, 3), [6]),
        (("09T10:00", "09T10:02"), (5, 6), [11]),
        (("09T23:58", "10T00:00"), (3, 3), [6]),  # counted on the day on which it began
        (("08T23:58", "09T00:00"), (3, 5), []),
        (("09T10:00", "09T11:41"), (3, 3), []),  # the next orbit
        (("09T10:00", "09T10:00"), (3, 3), []),  # another version of the same piece
    ],
)
def test_a_box_is_counted_across_the_pieces_of_an_orbit(tmp_path, times, pixels, expected):
    for name, time, count in zip("ab", times, pixels, strict=True):
        report_granule(piece(name, f"2008-08-{time}:00", count), tmp_path / (name * 16), Settings())
    write_alerts([], tmp_path / "alerts.geojson")
    with open_archive(Settings(), tmp_path, None) as archive:
        boxes = archive.alert_index.boxes(*Period.parse("2008-08-09").span)
    assert [box.pixels for box in boxes] == expected
