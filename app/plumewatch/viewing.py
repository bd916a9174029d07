"""Serving the portal on a run's output until the user stops it."""

import os
import shlex
import signal
import socket
import sys
import threading
import webbrowser
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path

from plumewatch_shared.errors import PlumewatchError
from plumewatch_shared.serving.listening import listen
from plumewatch_shared.settings.root import Settings


def _listener(settings: Settings, any_port: bool) -> socket.socket:
    try:
        return listen(settings, settings.service.port)
    except PlumewatchError:
        if not any_port:
            raise
        return listen(settings, 0)


def _has_screen() -> bool:
    """Without one, a text browser would take over the terminal."""
    return sys.platform != "linux" or bool({"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys())


def view(out: Path, settings: Settings, *, any_port: bool = True, browser: bool = True) -> None:
    """Serve until Ctrl-C or SIGTERM. With `any_port`, a port that is taken is no error."""
    import uvicorn

    from plumewatch.batch.winds import opened_winds, remembered
    from plumewatch_alert.portal.viewer import viewer

    held = ExitStack()
    winds = cache(lambda *paths: opened_winds(paths, settings.ingest, held))  # when first needed

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so the temporary files are removed
    with (
        suppress(KeyboardInterrupt),
        held,
        viewer(out, settings, lambda *_: winds(*remembered(out))) as app,
        _listener(settings, any_port) as listener,
    ):
        service = settings.service.model_copy(update={"port": listener.getsockname()[1]})
        url = f"{service.local_url('alert')}/"
        print(f"The portal is at {url} (Ctrl-C stops it)", flush=True)
        if browser and _has_screen():
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            ws="none",
            timeout_graceful_shutdown=3,
        )
        uvicorn.Server(config).run([listener])


def offer(out: Path, settings: Settings) -> None:
    """Say how to see `out` in the portal and, if someone is at the terminal, ask to open it."""
    print(f"\nSee it in the portal: plumewatch view {shlex.quote(str(out))}")
    if sys.stdin and sys.stdin.isatty() and sys.stdout.isatty():
        with suppress(EOFError):
            if input("Open it now? [Y/n] ").strip().lower() in ("", "y", "yes"):
                view(out, settings)
