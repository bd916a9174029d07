"""A series' errors and plot, and what the commands make of `-o`."""

import numpy as np
import pytest
from PIL import Image

from plumewatch_alert.archive.regions import box_around
from plumewatch_alert.archive.series import mean_error_du

AREA_KM2 = np.full((20, 20), 2500.0)


def test_the_error_covers_noise_and_a_wrong_zero_level_but_not_a_plume():
    noise_du = np.random.default_rng(0).normal(0, 0.2, (200, *AREA_KM2.shape))
    plume_du = np.pad(np.full((3, 3), 50.0), (8, 9))
    errors_du = [mean_error_du(one + plume_du, AREA_KM2) for one in noise_du]
    assert np.mean([abs(one.mean()) for one in noise_du] < np.array(errors_du)) > 0.68
    assert np.median(errors_du) < 2 * 0.2 / 20
    assert mean_error_du(noise_du[0] + 0.3, AREA_KM2) == pytest.approx(0.3, abs=0.03)
    assert mean_error_du(noise_du[0, :2, :2], AREA_KM2[:2, :2]) is None


def test_a_box_around_a_volcano_may_cross_the_antimeridian_or_hold_a_pole():
    assert box_around(60, 179, 111.195) == pytest.approx((177, 59, -179, 61), abs=1e-3)
    assert box_around(-89, 0, 500)[:3] == (-180, -90, 180)


def test_a_png_is_a_plot_and_no_other_kind_of_file_becomes_a_folder(command, run, tmp_path):
    command("series", run.out, "--volcano", "kasatochi", "-o", tmp_path / "s.png")
    colours = {colour[:3] for _, colour in Image.open(tmp_path / "s.png").getcolors(10**6)}
    assert (31, 119, 180) in colours  # the first instrument's points
    said = command("series", run.out, "--volcano", "kasatochi", "-o", tmp_path / "s.pdf", status=1)
    assert "not .pdf" in said
    assert [path.name for path in tmp_path.iterdir()] == ["s.png"]
    assert "either --region or --volcano" in command("series", run.out, status=2)


def test_a_regions_day_is_drawn_from_pixels_in_any_layer(command, run, tmp_path):
    pictures = []
    for more in ((), ("--grid", "0.5x0.5"), ("--layer", "slant")):
        day = "--day", "2008-08-08", "--region", "aleutians"
        command("map", run.out, *day, *more, "-o", tmp_path / "map.png")
        pictures.append((tmp_path / "map.png").read_bytes())
    assert len(set(pictures)) == 3
