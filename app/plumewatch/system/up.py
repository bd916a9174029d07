"""``plumewatch up``: NATS and the five services on one machine."""

import json
import os
import select
import signal
import sys
from contextlib import ExitStack, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from plumewatch.fetching.watch import check_watch, describe_watch
from plumewatch.system.local_bus import prepare_bus, tells_of_failed_write
from plumewatch.system.supervisor import Supervised, Supervisor
from plumewatch.wording import printable_lines
from plumewatch_shared.errors import PlumewatchError
from plumewatch_shared.serving.listening import listen
from plumewatch_shared.serving.processes import ONE_THREAD, exclusive, usable_cores
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.settings.service import PORT_OFFSETS

_SHOWN_LEVELS = ("notice", "warning", "error", "critical")
_MOST_DEFAULT_WORKERS = 8
_SO2_WORKERS_PER_AAI = 4
_MOST_BYTES = 4000  # a pipe that is ready takes this much without blocking


def _say(text: str) -> None:
    """A terminal that is paused or closed must not hold up the system; the logs have it all."""
    line = printable_lines(text).encode(sys.stdout.encoding, "replace")[:_MOST_BYTES] + b"\n"
    with suppress(OSError):
        if select.select([], [sys.stdout], [], 0)[1]:
            os.write(sys.stdout.fileno(), line)


def _show_log_line(name: str, line: str) -> None:
    with suppress(ValueError, KeyError, TypeError):
        entry = json.loads(line)
        if entry["level"] in _SHOWN_LEVELS:
            level = "" if entry["level"] == "notice" else f"{entry['level']}: "
            granule = f"granule {entry['granule']}: " if "granule" in entry else ""
            _say(f"{entry['time'][11:19]}Z {name}: {level}{granule}{entry['message']}")


def _services(settings: Settings, config: Path | None) -> list[Supervised]:
    service = settings.service
    chosen = {"data": service.data, "host": service.host, "port": service.port}
    chosen["inbox"] = service.inbox or service.data / "inbox"
    environment = {
        "MALLOC_ARENA_MAX": "2",  # otherwise glibc keeps freed memory for each thread
        **os.environ,
        **ONE_THREAD,
        **{f"PLUMEWATCH_SERVICE__{key.upper()}": str(value) for key, value in chosen.items()},
        "PLUMEWATCH_FEEDS__WATCH": json.dumps(settings.feeds.watch),
    }
    workers = settings.workers or min(usable_cores(), _MOST_DEFAULT_WORKERS)
    serve = [sys.executable, "-P", "-m", "plumewatch", "serve"]
    # The aerosol index is so quick that starting more processes for it costs more than it saves.
    counts = dict.fromkeys(PORT_OFFSETS, workers) | {"aai": -(-workers // _SO2_WORKERS_PER_AAI)}
    flags = ["--config", str(config)] if config else []
    logs = service.data / "logs"
    return [
        Supervised(name, [*serve, name, "--workers", str(count), *flags], environment, logs)
        for name, count in counts.items()
    ]


def _is_ready(settings: Settings, name: str) -> bool:
    connection = HTTPConnection(settings.service.local_url(name).partition("//")[2], timeout=4)
    try:
        connection.request("GET", "/readyz")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


def _addresses(settings: Settings, bus_url: str) -> str:
    service, url = settings.service, settings.service.local_url
    store = f"{service.s3_url} bucket {service.s3_bucket}" if service.s3_url else None
    rows = {
        "portal": url("alert"),
        **{name: f"{url(name)}/docs" for name in PORT_OFFSETS if name != "alert"},
        "NATS": bus_url,
        "store": store or service.data / "store",
        "inbox": service.inbox or service.data / "inbox",
        "logs": service.data / "logs",
    }
    if watching := describe_watch(settings):
        rows["watch"] = watching
    table = "\n".join(f"  {label:<8}{where}" for label, where in rows.items())
    hint = f"Try: plumewatch demo --url {url('ingest')}\nCtrl-C stops it all."
    return f"Plumewatch is ready.\n{table}\n{hint}"


def _supervise(supervisor: Supervisor, settings: Settings, bus_url: str) -> None:
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, lambda number, _: signals.append(number))
    awaited = list(PORT_OFFSETS)
    while not signals:
        for member, fate in supervisor.attend():
            if awaited and fate.startswith("exited"):  # a setting, most likely: no use in trying
                cause = member.last_line.removeprefix("error: ")
                raise PlumewatchError(f"{member.name} could not start: {cause}")
            _say(f"{member.name} {fate}; starting it again")
        if awaited and not (awaited := [n for n in awaited if not _is_ready(settings, n)]):
            _say(_addresses(settings, bus_url))


def run_system(settings: Settings, config: Path | None) -> None:
    """Run until SIGINT or SIGTERM."""
    data = settings.service.data
    check_watch(settings)
    with ExitStack() as held:
        for offset in PORT_OFFSETS.values():
            listen(settings, settings.service.port + offset).close()
        try:
            held.enter_context(exclusive(data / "up.lock"))
        except BlockingIOError:
            raise PlumewatchError(f"another `plumewatch up` is running on {data}") from None
        (settings.service.inbox or data / "inbox").mkdir(parents=True, exist_ok=True)
        bus, bus_url = [], settings.service.nats_url
        if bus_url is None:
            command, address = prepare_bus(data)
            bus = [Supervised("nats", command, os.environ, data / "logs", tells_of_failed_write)]
            bus_url = address.url
        services = _services(settings, config)
        supervisor = Supervisor([*bus, *services], data, _show_log_line)
        # The services first, which need the bus to hand their work back.
        held.callback(supervisor.stop, bus, 5)
        held.callback(supervisor.stop, services, settings.service.stop_grace_s + 4)
        _say(f"Starting Plumewatch in {data} ...")
        _supervise(supervisor, settings, bus_url)
        _say("Stopping ...")
