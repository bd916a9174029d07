"""The folder and S3 behave alike."""

import os
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from uuid import uuid4

import pytest

from plumewatch_shared.store.base import MissingObjectError
from plumewatch_shared.store.folder import FolderStore, move_to_store
from plumewatch_shared.store.s3 import S3Store
from tools.harness.servers import SeaweedFs, free_ports


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    with SeaweedFs(tmp_path_factory.mktemp("s3")) as server:
        yield server


@pytest.fixture(params=["folder", "s3"])
def store(request, tmp_path):
    if request.param == "folder":
        return FolderStore(tmp_path / "store")
    return request.getfixturevalue("s3").store()


@pytest.fixture
def top():
    return uuid4().hex


@pytest.mark.parametrize("name", ["plain", "a b+c%20d", "Popocatépetl?x=1#y", "deep/er/still"])
def test_an_object_is_written_replaced_listed_and_removed(store, top, name):
    key = f"{top}/{name}"
    store.put(key, b"first")
    store.put(key, b"")
    assert (store.get(key), store.exists(key), list(store.keys(f"{top}/"))) == (b"", True, [key])
    store.delete(key)
    store.delete(key)
    assert (store.exists(key), list(store.keys(f"{top}/"))) == (False, [])


def test_what_is_absent_is_missing_and_so_is_a_folder(store, top, tmp_path):
    store.put(f"{top}/folder/object", b"x")
    for key in (f"{top}/nothing", f"{top}/folder", f"{top}/folder/object/below"):
        assert not store.exists(key)
        with pytest.raises(MissingObjectError):
            store.get(key)
        with pytest.raises(MissingObjectError):
            store.get_file(key, tmp_path / "copy")
    assert not (tmp_path / "copy").exists()


def test_a_file_of_several_parts_comes_back_the_same(store, top, tmp_path):
    content = os.urandom(17 * 2**20)
    (tmp_path / "in").write_bytes(content)
    store.put_file(f"{top}/large", tmp_path / "in")
    store.get_file(f"{top}/large", tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == content


def test_a_file_that_is_moved_to_the_store_is_there_alone(store, top, tmp_path):
    (path := tmp_path / "spare").write_bytes(b"spectra")
    move_to_store(store, f"{top}/block", path)
    assert (store.get(f"{top}/block"), path.exists()) == (b"spectra", False)


def test_a_listing_is_in_order_beyond_one_page_and_keeps_to_its_folder(store, top):
    keys = [f"{top}/a/{name}" for name in ("x/y", "x-1", "x.z", *map(str, range(1005)))]
    with ThreadPoolExecutor(8) as threads:
        list(threads.map(lambda key: store.put(key, b""), [*keys, f"{top}/ab/other"]))
    assert list(store.keys(f"{top}/a/")) == list(store.keys(f"{top}/a")) == sorted(keys)


@pytest.mark.parametrize("key", ["../outside", "/absolute", "a//b", "a/.hidden", "a\\b", ""])
def test_a_key_cannot_lead_outside(store, key):
    for use in (store.get, store.exists, store.delete, lambda key: store.put(key, b"")):
        with pytest.raises(ValueError, match="not a valid object key"):
            use(key)


def test_writes_survive_the_removal_of_their_neighbours(store, top):
    def churn(name):
        for _ in range(30):
            store.put(f"{top}/a/b/{name}", b"x")
            assert f"{top}/a/b/{name}" in store.keys(f"{top}/")
            store.delete(f"{top}/a/b/{name}")

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(churn, range(4)))


def test_a_folder_store_leaves_no_empty_folders(tmp_path):
    FolderStore(tmp_path).put("a/b/c", b"")
    FolderStore(tmp_path).delete("a/b/c")
    assert list(tmp_path.iterdir()) == []


def test_a_bucket_that_was_never_written_to_is_empty(s3):
    store = s3.store("untouched")
    assert (list(store.keys("")), store.exists("key")) == ([], False)


def test_reads_reuse_their_connection(s3):
    store = s3.store()
    store.put("reused", b"x")
    before = len(os.listdir("/proc/self/fd"))  # noqa: PTH208
    for _ in range(50):
        assert store.get("reused") == b"x"
        assert not store.exists("absent")
    assert len(os.listdir("/proc/self/fd")) <= before + 1  # noqa: PTH208


def test_a_wrong_secret_is_a_fault_and_not_an_absence(s3):
    store = S3Store(s3.url, "first", s3.ACCESS_KEY, "the-wrong-secret")
    for use in (store.get, store.exists, store.keys, lambda key: store.put(key, b"")):
        with pytest.raises(OSError, match="S3 bucket first") as raised:
            use("probe")
        assert "the-wrong-secret" not in str(raised.value)


def test_a_server_that_is_down_is_a_passing_fault():
    with pytest.raises(OSError, match="does not answer"):
        S3Store(f"http://127.0.0.1:{free_ports()}", "bucket", "a", "b").exists("key")


def test_a_transfer_that_breaks_half_way_leaves_no_file(tmp_path):
    def answer_half(listener):
        with listener.accept()[0] as connection:
            connection.recv(65536)
            connection.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 1000\r\n\r\n" + bytes(500))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=answer_half, args=[listener], daemon=True).start()
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        with pytest.raises(OSError, match="does not answer"):
            S3Store(url, "bucket", "a", "b", "us-east-1").get_file("key", tmp_path / "copy")
    assert not (tmp_path / "copy").exists()
