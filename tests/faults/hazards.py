"""A disk that can really be filled, a line that can be cut, and receivers that can be slow."""

import asyncio
import os
import shutil
import subprocess
import threading
from contextlib import contextmanager, suppress

from tools.harness.providers.host import Host, Reply
from tools.harness.servers import MailServer, free_ports


class NoSmallDiskError(OSError):
    """Mounting one takes Linux, and root."""


class SmallDisk:
    """A tmpfs at `folder`, for as long as the context lasts."""

    def __init__(self, folder, size_mb):
        self.folder, self._size_mb = folder, size_mb

    def __enter__(self):
        self.folder.mkdir(parents=True)
        mount = "mount", "-t", "tmpfs", "-o", f"size={self._size_mb}m", "tmpfs", self.folder
        if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
            raise NoSmallDiskError("a small disk cannot be mounted: that takes Linux, and root")
        return self

    def __exit__(self, *_):
        subprocess.run(["umount", "--lazy", self.folder], check=True)

    def fill(self):
        """Take every byte that is free now."""
        with (self.folder / "filler").open("ab") as filler, suppress(OSError):
            while free := shutil.disk_usage(self.folder).free:
                os.posix_fallocate(filler.fileno(), os.fstat(filler.fileno()).st_size, free)

    @contextmanager
    def full(self):
        try:
            self.fill()
            yield
        finally:
            (self.folder / "filler").unlink()


class Line:
    """Passes connections on to a port of loopback, and cuts `cuts_left` large transfers."""

    def __init__(self, port):
        self._target, self.port, self.cuts_left = port, free_ports(), 0
        self._listening = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)

    async def _pass_on(self, reader, writer):
        with suppress(OSError):
            while piece := await reader.read(2**16):
                if self.cuts_left and len(piece) > 8000:
                    self.cuts_left -= 1
                    writer.write(piece[: len(piece) // 2])
                    break
                writer.write(piece)
                await writer.drain()
        writer.close()

    async def _join(self, from_client, to_client):
        with suppress(OSError, asyncio.CancelledError):
            from_server, to_server = await asyncio.open_connection("127.0.0.1", self._target)
            ways = self._pass_on(from_client, to_server), self._pass_on(from_server, to_client)
            await asyncio.gather(*ways)
        to_client.close()

    async def _serve(self):
        self._loop, self._ending = asyncio.get_running_loop(), asyncio.Event()
        server = await asyncio.start_server(self._join, "127.0.0.1", self.port)
        self._listening.set()
        await self._ending.wait()
        server.close()

    def __enter__(self):
        self._thread.start()
        assert self._listening.wait(60)
        return self

    def __exit__(self, *_):
        self._loop.call_soon_threadsafe(self._ending.set)
        self._thread.join(60)


class SlowMailServer(MailServer):
    """It keeps a message at once, and says so only after `delay_s`."""

    delay_s = 0

    async def handle_DATA(self, *arguments):
        answer = await super().handle_DATA(*arguments)
        await asyncio.sleep(self.delay_s)
        return answer


class Webhook(Host):
    """A receiver that takes every notice, unless it is told to `fail`."""

    def __init__(self):
        super().__init__(lambda _: Reply(200, b"thank you"))

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
