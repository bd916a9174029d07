"""The traps of netCDF and of the S3 client, and what a killed writer leaves in a store."""

import os
import subprocess
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from plumewatch_shared.pipeline.job_store import JobStore
from plumewatch_shared.pipeline.records import Ticket
from plumewatch_shared.store.folder import FolderStore
from plumewatch_shared.store.s3 import S3Store
from tests.faults.feed import write_input

IN_THREADS = """
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import plumewatch
from plumewatch_shared.formats.products import write_product
from plumewatch_shared.store.folder import FolderStore
from plumewatch_shared.formats.stored_products import read_product

path = Path(sys.argv[1])
product = plumewatch.retrieve_iasi(path)

def use(number):
    plumewatch.open_granule(path)
    write_product(product, path.with_name(f"{number}.nc"))
    again = read_product(FolderStore(path.parent), f"{number}.nc")
    return again.so2_index.equals(product.so2_index)

sys.setswitchinterval(1e-5)
with ThreadPoolExecutor(6) as threads:
    print(sum(threads.map(use, range(12))))
"""


def test_threads_read_and_write_netcdf_at_once_without_a_crash(tmp_path):
    path = write_input(tmp_path, 0, "infrared").path
    ran = subprocess.run([sys.executable, "-c", IN_THREADS, path], capture_output=True, timeout=300)
    assert (ran.returncode, ran.stdout.strip()) == (0, b"12"), ran.stderr


@contextmanager
def answering(answer):
    """A store on a server whose status and body are `answer(method, path)`."""

    class Handler(BaseHTTPRequestHandler):
        def reply(self):
            self.rfile.read(int(self.headers["Content-Length"] or 0))
            status, body = answer(self.command, self.path)
            self.send_response(status)
            self.send_header("Content-Length", len(body))
            self.send_header("ETag", '"part"')
            self.end_headers()
            self.wfile.write(body)

        do_GET = do_HEAD = do_PUT = do_POST = reply

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield S3Store(f"http://127.0.0.1:{server.server_port}", "bucket", "a", "b", "us-east-1")
        server.shutdown()


def test_an_error_under_status_200_is_no_finished_upload():
    """Amazon's reference for CompleteMultipartUpload warns of this answer."""

    def answer(method, path):
        if "?uploads" in path:
            return 200, b"<Result><UploadId>1</UploadId></Result>"
        return 200, b"<Error><Code>InternalError</Code></Error>" * (method == "POST")

    with answering(answer) as store, pytest.raises(OSError, match="did not confirm"):
        store.put("large", bytes(17 * 2**20))


@pytest.mark.parametrize("body", [b"", b"<html><body>Back soon<br></body></html>"])
def test_a_page_from_a_proxy_is_a_passing_fault_and_no_empty_listing(body):
    with answering(lambda *_: (200, body)) as store, pytest.raises(OSError, match="not answer as"):
        store.keys("unfinished/")


def test_what_the_client_cannot_handle_is_a_fault_of_that_object_alone():
    with answering(lambda *_: (409, b"")) as store:
        with pytest.raises(OSError, match="S3 bucket"):
            store.exists("key")
        with pytest.raises(OSError, match="S3 bucket"):
            store.stream(" ", print)  # S3 allows this key, and a watched bucket may hold it


def test_what_a_killed_writer_left_is_swept_and_a_paused_one_writes_again(tmp_path, monkeypatch):
    store = FolderStore(tmp_path)
    killed = "from plumewatch_shared.store.folder import *; os.fsync = lambda _: os._exit(9);"
    killed += f"FolderStore(Path({str(tmp_path)!r})).put('work/a/b', b'half')"
    assert subprocess.run([sys.executable, "-c", killed]).returncode == 9
    assert (store.sweep(60), store.sweep(0), list(tmp_path.iterdir())) == (0, 1, [])
    swept = []
    monkeypatch.setattr(os, "fsync", lambda _: swept or swept.append(store.sweep(0)))
    store.put("a/b", b"whole")
    assert (swept, store.get("a/b")) == ([1], b"whole")


def test_one_damaged_record_does_not_stop_the_recovery_of_the_others(tmp_path):
    job_store = JobStore(FolderStore(tmp_path))
    job_store.open(ticket := Ticket(granule="f" * 16, attempt=1, file_name="a.nc"))
    for key in (f"unfinished/{'0' * 16}-0001", f"granules/{'0' * 16}/0001/ticket.json"):
        job_store.store.put(key, b"")
    assert (list(job_store.unfinished()), job_store.reopen_forgotten()) == ([ticket], 0)
