"""Short granules, with the clean sky of earlier ones."""

import io
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from plumewatch.cli import main
from plumewatch_ingest.granule_layout import granule_from_dataset
from plumewatch_shared.model.granule import Identity
from plumewatch_shared.pipeline.state_keys import plan_state
from plumewatch_shared.settings.loading import checked_settings
from plumewatch_shared.store.folder import FolderStore
from plumewatch_uv_so2.columns.row_fit import ReferenceUsed
from plumewatch_uv_so2.methods import method_names
from plumewatch_uv_so2.model.row_result import Background
from plumewatch_uv_so2.model.saved_state import read_states, state_bytes
from plumewatch_uv_so2.retrieval import retrieve_with_state
from tests.support.simulated import ETNA, mass_ratio, scene

EVERYWHERE = replace(ETNA, latitude_deg=45.0, heading_deg=180.0, length_km=5e3, width_km=9e3)
NEXT_DAY = {"scanlines": 20, "time": "2025-09-16T09:30"}


def retrieve(dataset, *earlier, **settings):
    granule = granule_from_dataset(dataset, "id", "name")
    return retrieve_with_state(granule, checked_settings({"heights": [11], **settings}), earlier)


@pytest.mark.parametrize("method", method_names())
def test_a_granule_full_of_plume_uses_the_saved_background_and_says_so(method):
    _, state = retrieve(scene()[0], method=method)
    granule, truth = scene(replace(EVERYWHERE, peak_du=4.0), **NEXT_DAY)
    alone, _ = retrieve(granule, method=method)
    product, _ = retrieve(granule, state, method=method)
    assert (alone.background == Background.NONE).all()
    assert (product.background == Background.SAVED).all()
    assert mass_ratio(product.so2_vertical_column[0], truth) == pytest.approx(1, abs=0.12)
    assert alone.so2_detected.mean() > 0.9


def test_a_very_short_granule_is_quieter_with_state_which_is_carried_through_the_night():
    _, state = retrieve(scene()[0])
    _, carried = retrieve(scene(scanlines=4, time="2025-09-15T22:00")[0], state)
    short, _ = scene(**{**NEXT_DAY, "scanlines": 9})
    with_state, alone = retrieve(short, carried)[0], retrieve(short)[0]
    assert with_state.so2_slant_column.std() < 0.8 * alone.so2_slant_column.std()


def test_the_published_offsets_and_the_earthshine_reference_come_from_the_state():
    tropics = {"latitude_deg": 0.0, "longitude_deg": -151.0, "time": "2025-09-15T20:00"}
    settings = {"method": "doas", "so2": {"preset": "sacs-sciamachy"}}
    _, state = retrieve(scene(**tropics, scanlines=120, line_spacing_km=90.0)[0], **settings)
    granule, truth = scene(replace(EVERYWHERE, peak_du=8.0), **NEXT_DAY)
    product, _ = retrieve(granule, state, **settings)
    assert (product.reference == ReferenceUsed.SAVED_EARTHSHINE).all()
    assert (product.background >= Background.SAVED).all()
    assert mass_ratio(product.so2_vertical_column[0], truth) == pytest.approx(1, abs=0.15)


def test_the_stored_form_gives_back_every_array():
    time = np.array("2025-09-15T09:30", "datetime64[s]")
    arrays = {"time": time, "modes": np.ones((0, 7), np.float16), "mean": np.eye(3)[:, :2].T}
    found = read_states([state_bytes({4: {"sky": arrays}, 9: {"sky": arrays}})])
    assert list(found) == [4, 9]
    for name, values in arrays.items():
        np.testing.assert_array_equal(found[9]["sky"][name], values, strict=True)


def newer_format():
    stream = io.BytesIO()
    np.savez(stream, format_version=99)
    return stream.getvalue()


def test_state_that_is_damaged_stale_or_for_other_channels_is_not_used():
    granule, _ = scene(**{**NEXT_DAY, "scanlines": 9})
    _, state = retrieve(scene()[0])
    _, stale = retrieve(scene(time="2025-08-15T09:30")[0])
    _, other = retrieve(scene(instrument="GOME-2")[0])
    for useless in state[:999], b"", newer_format(), stale, other:
        assert (retrieve(granule, useless)[0].background == Background.NONE).all()


def test_a_block_reads_the_latest_earlier_granules_that_hold_its_rows(tmp_path):
    store, start = FolderStore(tmp_path), np.datetime64("2025-09-15T23:50")

    def plan(minutes, positions, **identity):
        who = Identity(**{"id": f"g{minutes}", "file_name": "", "instrument": "../x", **identity})
        return plan_state(store, who, start + np.timedelta64(minutes, "m"), positions)

    for minutes in 0, 5, 10, 15, 30:
        for block in plan(minutes, [(0, 7), (8, 15)]):
            store.put(block.write, b"")
    first, both = plan(20, [(0, 3), (4, 9)])
    assert [key.split("/")[-2].split("-")[1] for key in first.read] == ["g15", "g10", "g5"]
    assert len(both.read) == 6
    assert not plan(20, [(0, 3)], simulated=True)[0].read


def test_run_keeps_its_state_in_a_folder_whatever_the_block_size(tmp_path, monkeypatch):
    scene()[0].to_netcdf(tmp_path / "first.nc")
    scene(**NEXT_DAY)[0].to_netcdf(tmp_path / "second.nc")
    products = []
    for rows in "26":
        out, state = tmp_path / f"out{rows}", tmp_path / f"state{rows}"
        for name, block in ("first", rows), ("second", "3"):
            monkeypatch.setenv("PLUMEWATCH_ROWS_PER_BLOCK", block)
            flags = ["-o", str(out / name), "--state", str(state), "--workers", "1"]
            assert main(["run", str(tmp_path / f"{name}.nc"), *flags]) == 0
        products.append(xr.load_dataset(next(out.glob("second/*/so2.nc"))))
    assert (products[0].background == Background.THIS_GRANULE_AND_SAVED).all()
    xr.testing.assert_equal(*products)
