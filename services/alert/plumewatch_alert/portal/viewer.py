"""The portal on the output folder of ``plumewatch run``, with no bus and no writing routes."""

import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from fastapi import FastAPI

from plumewatch_alert.api import archive as archive_routes
from plumewatch_alert.api import events as event_routes
from plumewatch_alert.api import files as file_routes
from plumewatch_alert.api import winds as wind_routes
from plumewatch_alert.archive.emissions import EmissionRecord, WindsFor
from plumewatch_alert.archive.opening import open_archive
from plumewatch_alert.index.alert_index import AlertIndex
from plumewatch_alert.index.journal import RUN_ALERTS
from plumewatch_alert.portal import routes
from plumewatch_alert.portal.tile_renderer import TileRenderer
from plumewatch_shared.errors import InputError
from plumewatch_shared.serving.processes import release_memory
from plumewatch_shared.serving.web import bare_app
from plumewatch_shared.settings.root import Settings

_LOOK_EVERY_S = 2.0


def _follow(
    file: Path, read_ns: int, alert_index: AlertIndex, renderer: TileRenderer, stop: threading.Event
) -> None:
    """Take up what a later run adds. A run writes its alerts last."""
    with suppress(OSError):
        renderer.prepare(stop)
    while not stop.wait(_LOOK_EVERY_S):
        release_memory()
        with suppress(OSError):
            if (written_ns := file.stat().st_mtime_ns) != read_ns:
                alert_index.rebuild()
                read_ns = written_ns
                renderer.prepare(stop)


@contextmanager
def viewer(out: Path, settings: Settings, winds_for: WindsFor = lambda *_: ()) -> Iterator[FastAPI]:
    """An app that shows `out`. The winds are for the volcanoes' emission rates."""
    file = out / RUN_ALERTS
    if not file.is_file():
        raise InputError("not the output folder of `plumewatch run` or `plumewatch demo`", str(out))
    read_ns, stop = file.stat().st_mtime_ns, threading.Event()
    with open_archive(settings, out, None) as archive, closing(TileRenderer(archive)) as renderer:
        alert_index = archive.alert_index
        assert isinstance(alert_index, AlertIndex)
        app = bare_app("Plumewatch", "The results of `plumewatch run`.", settings)
        app.include_router(event_routes.router(alert_index))
        app.include_router(archive_routes.router(archive))
        app.include_router(file_routes.router(archive.store, alert_index))
        emissions = EmissionRecord(archive.store, alert_index, winds_for)
        app.include_router(wind_routes.router(alert_index, emissions))
        app.include_router(routes.router(archive, renderer, settings))
        following = threading.Thread(
            target=_follow, args=(file, read_ns, alert_index, renderer, stop)
        )
        following.start()
        try:
            yield app
        finally:
            stop.set()
            following.join()
