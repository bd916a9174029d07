"""The traps of NATS and its client, on a real server."""

import asyncio
import shutil
import signal
from contextlib import asynccontextmanager

import nats.errors
import nats.js.errors
import pytest

from plumewatch.system.local_bus import prepare_bus
from plumewatch_shared.pipeline.records import Task
from plumewatch_shared.serving.bus import Bus, MessageTooLargeError
from tests.faults.hazards import NoSmallDiskError, SmallDisk
from tools.harness.servers import PATIENCE_S, Program

TASK = Task(granule="0123456789abcdef", attempt=1)


async def until(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not condition():
            await asyncio.sleep(0.02)


@asynccontextmanager
async def connected(data, log):
    command, address = prepare_bus(data)
    with Program(command, log) as server:
        bus = Bus("aai", address, redelivery_s=60)
        bus.keep("KEPT", "kept", days=1)
        keeping_up = asyncio.create_task(bus.keep_up())
        try:
            await until(lambda: bus.ready)
            yield bus, server
            assert not keeping_up.done()
        finally:
            keeping_up.cancel()
            await bus.close()


async def received(bus, subscription):
    async with asyncio.timeout(PATIENCE_S):
        while not (message := await bus.fetch(subscription)):
            pass
    await message.ack_sync(PATIENCE_S)
    return Task.model_validate_json(message.data)


def test_a_service_hears_of_work_that_is_announced_to_it(tmp_path):
    async def announce():
        async with connected(tmp_path, tmp_path / "log") as (bus, _):
            heard = asyncio.Queue()
            bus.on_expected = lambda: heard.put(None)
            for service in ("iasi", "aai"):
                await bus.announce_work(service)
            await until(heard.qsize)
            await bus.client.flush()
            return heard.qsize()

    assert asyncio.run(announce()) == 1


@pytest.mark.parametrize("forgetting", [False, True])
def test_a_consumer_hears_again_after_the_server_restarts(tmp_path, forgetting):
    async def restart():
        async with connected(tmp_path, tmp_path / "log") as (bus, server):
            gaps = []
            bus.on_ready.append(lambda: gaps.append(1))
            waiting = asyncio.create_task(received(bus, await bus.subscribe()))
            await asyncio.sleep(0.1)
            server.stop(signal.SIGKILL)
            await until(lambda: not bus.ready)
            with pytest.raises(ConnectionError):
                await bus.send("aai", TASK)
            if forgetting:
                shutil.rmtree(tmp_path / "nats")
            server.start()
            await until(lambda: gaps)
            await bus.send("aai", TASK)
            return await waiting

    assert asyncio.run(restart()) == TASK


def test_every_kind_of_timeout_of_an_idle_fetch_is_no_message(tmp_path):
    class Raising:
        def __init__(self, error):
            self._error = error

        async def fetch(self, *_, **__):
            raise self._error

    async def fetches():
        async with connected(tmp_path, tmp_path / "log") as (bus, _):
            kinds = TimeoutError, nats.errors.TimeoutError, nats.js.errors.FetchTimeoutError
            idle = await bus.subscribe(), *map(Raising, kinds)
            return [await bus.fetch(subscription) for subscription in idle]

    assert asyncio.run(fetches()) == [None] * 4


def test_a_message_too_large_for_the_server_does_not_cost_the_connection(tmp_path):
    async def publish():
        async with connected(tmp_path, tmp_path / "log") as (bus, _):
            for size in (2**20 + 1, 2**20 - 10):  # the second is too large only with its headers
                with pytest.raises(MessageTooLargeError):
                    await bus.publish("kept", bytes(size), "large")
            await bus.publish("kept", bytes(1_040_000), "fits")
            return (await bus.client.jetstream().stream_info("KEPT")).state.messages

    assert asyncio.run(publish()) == 1


def test_a_server_that_started_on_a_full_disk_works_once_there_is_room(tmp_path):
    async def start_when_full(disk):
        async with connected(disk.folder, tmp_path / "log") as (bus, server):
            server.stop()
            await until(lambda: not bus.ready)
            with disk.full():
                server.start()
                await until(lambda: server.output().count("Server is ready") == 2)
            await until(lambda: bus.ready)
            await bus.send("aai", TASK)
            return await received(bus, await bus.subscribe())

    try:
        with SmallDisk(tmp_path / "disk", 20) as disk:
            assert asyncio.run(start_when_full(disk)) == TASK
    except NoSmallDiskError as error:
        pytest.skip(str(error))
