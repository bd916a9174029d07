"""NATS JetStream: one durable work queue for each service."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from uuid import uuid4

import nats.errors
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js import JetStreamContext
from nats.js.api import AckPolicy, ConsumerConfig, DiscardPolicy, RetentionPolicy, StreamConfig
from nats.js.errors import APIError, NotFoundError

from plumewatch_shared.errors import PlumewatchError
from plumewatch_shared.pipeline.records import Task
from plumewatch_shared.serving import metrics
from plumewatch_shared.serving.bus_address import BusAddress

WORK_STREAM = "PLUMEWATCH_WORK"
_EXPECTED = "plumewatch.expected"  # no stream keeps these: they only save time
_ALREADY_QUEUED = "maximum messages per subject exceeded"
# The client compares only the body with the server's limit. The server counts the headers too,
# and closes the connection for good.
_HEADER_BYTES = 1024
# Each task has a subject to itself, which holds one message. So a task that still waits is not
# queued twice, however long ago its message id left the duplicate window.
_WORK = StreamConfig(
    name=WORK_STREAM,
    subjects=["plumewatch.work.>"],
    retention=RetentionPolicy.WORK_QUEUE,
    max_msgs_per_subject=1,
    discard=DiscardPolicy.NEW,
    discard_new_per_subject=True,
    duplicate_window=120,
)
_log = logging.getLogger(__name__)


class MessageTooLargeError(PlumewatchError):
    """The server would never take it."""


@contextmanager
def _as_passing_fault() -> Iterator[None]:
    try:
        yield
    except (nats.errors.Error, TimeoutError) as error:
        raise ConnectionError(f"the bus is not available ({error or 'timeout'})") from error


class Bus:
    """A connection that is never given up. A fault raises `ConnectionError`."""

    def __init__(self, service: str, address: BusAddress, redelivery_s: float) -> None:
        self.client = Client()
        self.ready = False
        self.on_ready: list[Callable[[], object]] = []  # after any gap, in which data may be lost
        self.on_expected: Callable[[], Awaitable[None]] | None = None  # see `announce_work`
        self._service, self._address, self._redelivery_s = service, address, redelivery_s
        self._streams = self.client.jetstream(timeout=5)
        self._wanted = [_WORK]
        self._complaint, self._refused = "", False
        self._changed = asyncio.Event()

    def keep(self, stream: str, subject: str, days: float) -> None:
        """Have the server keep what is published on a subject, for programs outside."""
        age_s = days * 86400
        self._wanted.append(
            StreamConfig(name=stream, subjects=[subject], max_age=age_s, duplicate_window=86400)
        )

    @property
    def problem(self) -> str | None:
        """Why it is not ready."""
        if self.ready:
            return None
        if self.client.is_connected and self._refused:
            return "NATS is connected but stores nothing; if its disk was full, restart it"
        return "not connected to NATS"

    async def _complain(self, error: Exception) -> None:
        if (complaint := str(error) or type(error).__name__) != self._complaint:
            _log.warning("NATS at %s: %s", self._address.url, complaint)
        self._complaint = complaint

    async def _lost(self) -> None:
        self.ready = self._refused = False

    async def _regained(self) -> None:
        self._changed.set()

    async def _expected(self, _: Msg) -> None:
        if self.on_expected:
            await self.on_expected()

    async def _connect(self) -> None:
        address = self._address
        await self.client.connect(
            address.url,
            name=f"plumewatch-{self._service}",
            user=address.user if address.password else None,
            password=address.password,
            max_reconnect_attempts=-1,
            reconnect_time_wait=1,
            ping_interval=10,
            max_outstanding_pings=3,
            error_cb=self._complain,
            disconnected_cb=self._lost,
            reconnected_cb=self._regained,
        )

    async def _declare(self) -> None:
        """A stream that exists keeps its other settings: an operator may have added replicas."""
        for stream in self._wanted:
            try:
                standing = (await self._streams.stream_info(str(stream.name))).config
                if standing.subjects != stream.subjects:
                    await self._streams.update_stream(standing.evolve(subjects=stream.subjects))
            except NotFoundError:
                await self._streams.add_stream(stream)
        consumer = ConsumerConfig(
            name=self._service,
            durable_name=self._service,
            filter_subject=f"plumewatch.work.{self._service}.>",
            ack_policy=AckPolicy.EXPLICIT,
            ack_wait=self._redelivery_s,
            max_ack_pending=100_000,  # tasks that wait for another try count too
        )
        await self._streams.add_consumer(WORK_STREAM, consumer)

    async def _store(self, subject: str, content: bytes, message_id: str | None = None) -> None:
        headers = {"Nats-Msg-Id": message_id} if message_id else None
        try:
            await self._streams.publish(subject, content, headers=headers)
        except APIError as error:
            if _ALREADY_QUEUED not in str(error.description):
                raise

    async def _check(self) -> None:
        if not self.ready:
            await self._declare()
        # After one failed write, a server answers questions but stores nothing until it restarts.
        await self._store(f"plumewatch.work.probe.{self._service}", b"")
        queue = await self._streams.consumer_info(WORK_STREAM, self._service)
        backlog = (queue.num_pending or 0) + (queue.num_ack_pending or 0)
        metrics.BACKLOG.labels(self._service).set(backlog)
        if not self.ready:
            self.ready, self._complaint, self._refused = True, "", False
            for callback in self.on_ready:
                callback()

    async def keep_up(self) -> None:
        """Connect, and see to it that the queue exists, until cancelled or shut out for good."""
        await self._connect()
        with suppress(nats.errors.Error):
            await self.client.subscribe(f"{_EXPECTED}.{self._service}", cb=self._expected)
        while not self.client.is_closed:
            self._changed.clear()
            try:
                if self.client.is_connected:
                    await self._check()
            except (nats.errors.Error, TimeoutError) as error:
                self.ready, self._refused = False, self.client.is_connected
                await self._complain(error)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._changed.wait(), 2 if self.ready else 0.5)
        raise ConnectionError(f"NATS closed the connection: {self.client.last_error}")

    async def publish(self, subject: str, content: bytes, message_id: str) -> None:
        """Return once the server has stored the message."""
        if not self.client.is_connected:
            raise ConnectionError("the bus is not available")
        if len(content) + _HEADER_BYTES > self.client.max_payload:
            raise MessageTooLargeError(f"{len(content)} bytes are more than NATS's max_payload")
        with _as_passing_fault():
            await self._store(subject, content, message_id)

    async def send(self, service: str, task: Task, *, again: bool = False) -> None:
        """Queue a task. With `again`, do so even if it was queued and done a moment ago."""
        subject = f"plumewatch.work.{service}.{task.step}"
        try:
            await self.publish(subject, task.encode(), uuid4().hex if again else subject)
        except ConnectionError:
            self.ready = False  # so that `on_ready` makes up for it, however short the gap
            self._changed.set()
            raise

    async def announce_work(self, service: str) -> None:
        """Tell every instance of a service that tasks may soon come. This may get lost."""
        if self.client.is_connected:
            with suppress(nats.errors.Error):
                await self.client.publish(f"{_EXPECTED}.{service}")

    async def subscribe(self) -> JetStreamContext.PullSubscription:
        """A place at this service's queue. It outlives the server and its data."""
        with _as_passing_fault():
            return await self._streams.pull_subscribe_bind(self._service, WORK_STREAM)

    async def fetch(self, subscription: JetStreamContext.PullSubscription) -> Msg | None:
        """The next message, or None after a second. A restart forgets a longer request."""
        try:
            return (await subscription.fetch(1, timeout=1))[0]
        except TimeoutError:  # the client's own kinds of timeout derive from this one
            return None
        except nats.errors.Error:
            await asyncio.sleep(0.5)
            return None

    async def close(self) -> None:
        """Send what is buffered, and leave."""
        if self.client.is_connected:
            with suppress(nats.errors.Error, TimeoutError, OSError):
                await self.client.flush(2)
                await self.client.close()
