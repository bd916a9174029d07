"""The small parts of the services, each by itself."""

import asyncio
import os
import time

import numpy as np
import pytest
import xarray as xr

import plumewatch
from plumewatch_ingest.service.sources import Inbox
from plumewatch_shared.errors import PlumewatchError, SettingsError
from plumewatch_shared.formats.joined_results import open_joined
from plumewatch_shared.formats.result_file import encode_result
from plumewatch_shared.pipeline.job_store import plain_file_name
from plumewatch_shared.pipeline.records import pinned_settings
from plumewatch_shared.serving.children import Children
from plumewatch_shared.serving.listening import listen
from plumewatch_shared.serving.processes import spool_folder
from plumewatch_shared.settings.loading import checked_settings, load_settings
from plumewatch_shared.settings.service import ServiceSettings
from tests.support.simulated import ETNA, scene
from tools.harness.system import descendants, is_running


def test_a_crash_a_hang_or_a_huge_array_costs_one_child(tmp_path):
    async def calls():
        children = Children("test", ServiceSettings(child_memory_mb=500), tmp_path)
        first = await children.call(120, os.getpid)
        assert await children.call(120, print, "not an answer") is None
        with pytest.raises(PlumewatchError, match="child_memory_mb"):
            await children.call(120, bytearray, 10**9)
        with pytest.raises(PlumewatchError, match=r"internal error \(ValueError"):
            await children.call(120, int, "not a number")
        with pytest.raises(OSError, match=r"^no such file or directory$"):
            await children.call(120, os.stat, tmp_path / "absent")
        assert await children.call(120, os.getpid) == first
        with pytest.raises(ChildProcessError, match="SIGKILL"):
            await children.call(120, os.kill, first, 9)
        second = await children.call(120, os.getpid)
        with pytest.raises(ChildProcessError, match=r"more than 0\.2 s"):
            await children.call(0.2, time.sleep, 600)
        third = await children.call(120, os.getpid)
        await children.retire(3600)
        assert is_running(third)
        await children.retire()
        return {first, second, third}

    children = asyncio.run(calls())
    assert len(children) == 3
    assert not any(map(is_running, children))


def test_children_that_were_got_ready_take_the_next_calls(tmp_path):
    async def calls():
        children = Children("test", ServiceSettings(), tmp_path)
        before = set(descendants(os.getpid()))
        await children.get_ready(2, ["no_such_module", "colorsys"])
        ready = set(descendants(os.getpid())) - before
        has_it = "'colorsys' in sys.modules and os.getpid()"
        working = asyncio.gather(*(children.call(120, eval, has_it) for _ in range(2)))
        await asyncio.sleep(0)
        await children.get_ready(2, [])
        assert set(await working) == ready == set(descendants(os.getpid())) - before
        await children.retire()

    asyncio.run(calls())


def test_a_block_result_comes_back_identical(tmp_path):
    product = plumewatch.retrieve_so2(scene(ETNA)[0])
    (tmp_path / "result").write_bytes(encode_result(product))
    again = open_joined([tmp_path / "result"])
    xr.testing.assert_identical(again, product)
    assert {name: again[name].dtype for name in again} == {n: product[n].dtype for n in product}
    assert again.quality_flags.attrs["flag_masks"].dtype == np.int32
    assert type(again.attrs["format_version"]) is np.int32


def test_the_inbox_waits_for_a_file_to_be_still_and_closed(tmp_path):
    inbox, path, pieces = Inbox(tmp_path, 0.05), tmp_path / "file.nc", []
    with path.open("wb", buffering=0) as copying:
        for piece in (b"first", b"second"):
            copying.write(piece)
            os.utime(path, (0, 0))  # as `cp -p` and rsync may leave it
            assert inbox.files() == {}
            time.sleep(0.06)
        tag = inbox.files()["file.nc"]
        assert not inbox.copy("file.nc", tag, pieces.append)
    assert inbox.copy("file.nc", tag, pieces.append)
    assert pieces == [b"firstsecond"]
    path.write_bytes(b"changed since it was listed")
    assert not inbox.copy("file.nc", tag, pieces.append)


def test_the_spool_of_a_dead_process_is_removed_and_a_live_one_is_not(tmp_path):
    (tmp_path / "dead").mkdir()
    (tmp_path / "dead/lock").touch()
    with spool_folder(tmp_path, "aai") as live, spool_folder(tmp_path, "aai") as later:
        assert {path for path in tmp_path.iterdir() if path.is_dir()} == {live, later}
    assert not live.exists()


@pytest.mark.parametrize(
    ("sent", "shown"),
    [
        ("../../a.nc", "a.nc"),
        ("C:\\data\\é.nc", "é.nc"),
        ("a\r\n\x1b.nc", "a???.nc"),
        ("", "unnamed"),
    ],
)
def test_a_file_name_is_one_line_of_text(sent, shown):
    assert plain_file_name(sent) == shown


def test_listening_beyond_loopback_needs_a_token():
    with pytest.raises(SettingsError, match="PLUMEWATCH_API_TOKEN"):
        listen(checked_settings({"service": {"host": "0.0.0.0"}}), 0)


def test_an_address_and_its_secret_may_come_from_different_sources(tmp_path, monkeypatch):
    config = tmp_path / "settings.toml"
    config.write_text('[service]\ns3_url = "http://127.0.0.1:1"\ns3_access_key = "access"')
    with pytest.raises(SettingsError, match=r"settings\.toml: .*set together"):
        load_settings(config)
    monkeypatch.setenv("PLUMEWATCH_SERVICE__S3_SECRET_KEY", "very-secret")
    monkeypatch.setenv("PLUMEWATCH_API_TOKEN", "very-secret")
    settings = load_settings(config)
    assert settings.api_token.get_secret_value() == "very-secret"
    assert "very-secret" not in repr(settings) + str(pinned_settings(settings))


def test_a_password_in_an_address_is_refused_without_being_repeated():
    with pytest.raises(SettingsError, match="nats_url") as raised:
        checked_settings({"service": {"nats_url": "nats://user:very-secret@127.0.0.1:1"}})
    assert "very-secret" not in str(raised.value)
