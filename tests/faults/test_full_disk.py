"""``plumewatch run`` on a disk that fills at one stage after another."""

import os
import shutil

import pytest

from plumewatch.cli import main
from tests.faults.feed import write_input
from tests.faults.hazards import NoSmallDiskError, SmallDisk


@pytest.fixture
def disk(tmp_path):
    try:
        with SmallDisk(tmp_path / "disk", 5) as small:
            yield small
    except NoSmallDiskError as error:
        pytest.skip(str(error))


def test_run_names_the_cause_leaves_no_half_product_and_then_resumes(disk, tmp_path, capsys):
    path, out = write_input(tmp_path, 0, "infrared").path, disk.folder / "out"
    command = ["run", str(path), "-o", str(out), "--workers", "1"]
    disk.fill()
    filler = disk.folder / "filler"
    full = filler.stat().st_size
    for free_kib in (0, 20, 80, 120, 160, 200, 600):
        os.truncate(filler, full - 1024 * free_kib)
        assert main(command) == 1
        said = capsys.readouterr().err.lower()
        assert "no space left" in said, said
        assert not list(out.glob(".*")) + list(out.rglob("*.partial"))
        shutil.rmtree(out)
        assert shutil.disk_usage(disk.folder).used == filler.stat().st_size  # all room is back
    filler.unlink()
    assert main(command) == 0
    assert len(list(out.glob("*/iasi.nc"))) == 1
