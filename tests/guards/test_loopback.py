"""No probe here could leave the machine even without the guard: the sockets are closed, the
addresses numeric, and the one name cannot be encoded."""

import os
import socket
import subprocess
import sys

import pytest

from tools.harness.offline.loopback_guard import LOG_VARIABLE

PRELUDE = (
    "import socket, _socket; s = socket.socket(); s.close(); r = _socket.socket(); r.close()\n"
)
PROBES = [
    "s.connect(('192.0.2.1', 9))",
    "r.connect(('192.0.2.1', 9))",
    "s.connect_ex(('é' * 70, 9))",
    "s.sendto(b'', ('192.0.2.1', 9))",
    "socket.getaddrinfo('2001:db8::1', 9, flags=socket.AI_NUMERICHOST)",
    "socket.getnameinfo(('192.0.2.1', 9), socket.NI_NUMERICHOST | socket.NI_NUMERICSERV)",
]
SWALLOWED = f"{PRELUDE}try: {PROBES[0]}\nexcept OSError: pass"


@pytest.mark.parametrize("probe", PROBES)
def test_what_would_leave_loopback_is_refused_and_noted(probe, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv(LOG_VARIABLE, str(tmp_path / "log"))
        with pytest.raises(OSError, match="the tests stay on loopback"):
            exec(PRELUDE + probe, {})
    assert (tmp_path / "log").read_text().startswith("socket.")


def test_loopback_is_open():
    with socket.create_server(("127.0.0.1", 0)) as server:
        socket.create_connection(("localhost", server.getsockname()[1])).close()


def test_a_test_fails_if_its_child_tries_and_hides_the_error(tmp_path, pytestconfig):
    (tmp_path / "test_it.py").write_text(
        "import subprocess, sys\n"
        f"def test_it(): subprocess.run([sys.executable, '-c', {SWALLOWED!r}], check=True)\n"
    )
    ended = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "tests.support.offline", tmp_path],
        cwd=pytestconfig.rootpath,
        env=os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 1
    assert "socket.connect '192.0.2.1'" in ended.stdout
