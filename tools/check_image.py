"""Follow the Dockerfile in a clean folder, and run the demonstration through what it installed.

This finds a file that is not copied, a dependency that is not declared and a pin that has no
wheel, with no container engine. It cannot show what the base image lacks.
Run as ``python -m tools.check_image``; it needs only the standard library.
"""

import os
import shlex
import shutil
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

CHECKOUT = Path(__file__).parents[1]
PREFIX = "/opt/plumewatch"
TIME_LIMIT_S = 900


def build_stage() -> Iterator[tuple[str, str]]:
    """The instructions between the first and the second FROM, each with its argument."""
    text = (CHECKOUT / "Dockerfile").read_text().replace("\\\n", " ")
    for line in text.split("\nFROM ")[1].splitlines()[1:]:
        if line and not line.startswith("#"):
            instruction, _, argument = line.partition(" ")
            yield instruction, argument


def copy(argument: str, source: Path) -> None:
    """COPY, of what ``.dockerignore`` lets through."""
    *names, target = shlex.split(argument)
    for name in names:
        if f"!{name}" not in (CHECKOUT / ".dockerignore").read_text().splitlines():
            sys.exit(f".dockerignore leaves out {name}, which the Dockerfile copies")
        if (CHECKOUT / name).is_dir():
            ignored = shutil.ignore_patterns("__pycache__")
            shutil.copytree(CHECKOUT / name, source / target, ignore=ignored)
        else:
            shutil.copy(CHECKOUT / name, source / target)


def install(root: Path, environment: dict[str, str]) -> Path:
    """Gives the installed command. The sources are gone afterwards, as in the final image."""
    source, prefix = root / "source", root / "installed"
    source.mkdir()
    (root / "python").symlink_to(sys.executable)
    with_python = environment | {"PATH": f"{root}{os.pathsep}{environment['PATH']}"}
    for instruction, argument in build_stage():
        if instruction == "COPY":
            copy(argument, source)
        elif instruction == "RUN":
            command = ["sh", "-c", argument.replace(PREFIX, str(prefix))]
            subprocess.run(command, cwd=source, env=with_python, check=True, timeout=TIME_LIMIT_S)
        elif instruction != "WORKDIR":
            sys.exit(f"this check does not know the instruction {instruction}")
    shutil.rmtree(source)
    return prefix / "bin/plumewatch"


def five_free_ports() -> int:
    """The first of them."""
    for first in range(19000, 20000, 5):
        try:
            with ExitStack() as held:
                for port in range(first, first + 5):
                    held.enter_context(socket.create_server(("127.0.0.1", port)))
            return first
        except OSError:
            continue
    sys.exit("no five free ports")


def demonstrate(plumewatch: Path, root: Path, environment: dict[str, str]) -> None:
    """Start all five services, and expect the alert."""
    port = five_free_ports()
    command = [str(plumewatch), "up", "--port", str(port)]
    with subprocess.Popen(command, cwd=root, env=environment, stdout=subprocess.PIPE) as system:
        try:
            assert system.stdout is not None
            if not any(b"is ready" in line for line in system.stdout):
                sys.exit("`plumewatch up` ended before it was ready")
            demo = [str(plumewatch), "demo", "--url", f"http://127.0.0.1:{port + 1}"]
            output = subprocess.check_output(demo, cwd=root, env=environment, timeout=TIME_LIMIT_S)
        finally:
            system.terminate()
    if b"ALERT  Etna" not in output:
        sys.exit(f"the demonstration raised no alert:\n{output.decode()}")


def main() -> None:
    """Exit with status 0 if all is well."""
    own = ("PLUMEWATCH_", "PYTHON", "VIRTUAL_ENV")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(own)}
    with TemporaryDirectory(prefix="plumewatch-image-") as folder:
        plumewatch = install(Path(folder), environment | {"PIP_QUIET": "1"})
        demonstrate(plumewatch, Path(folder), environment)
    print("The Dockerfile's steps install a Plumewatch that raises the demonstration's alert.")


if __name__ == "__main__":
    main()
