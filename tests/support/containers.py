"""The compose file's own commands, environment and health checks, run without a container engine.

Each container gets a loopback address of its own, so every port stays as the file has it. Only
host names and the paths of volumes are translated.
"""

import random
import re
import shlex
import shutil
import signal
import subprocess
from contextlib import ExitStack

import pytest
import yaml

from tools.harness.servers import Program, clean_environment, free_ports
from tools.harness.system import SERVICES, Api


def need(*programs):
    for program in programs:
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")


def copy_deployment(checkout, folder):
    shutil.copytree(checkout / "deploy", folder / "deploy")
    for name in ("docker-compose.yml", "Dockerfile", "Makefile"):
        shutil.copy(checkout / name, folder)


def compose_config(folder):
    """``docker-compose config``, which needs no engine."""
    command = ["docker-compose", "config"]
    return subprocess.run(command, cwd=folder, env=clean_environment(), capture_output=True)


def make_up(folder):
    """``make up``, with ``echo`` for the engine's client. Gives what it printed."""
    command = ["make", "up", "COMPOSE=echo compose"]
    return subprocess.check_output(command, cwd=folder, env=clean_environment(), text=True)


def _image_environment(dockerfile):
    (line,) = re.findall(r"^ENV (.*)", dockerfile.replace("\\\n", " "), re.M)
    return {k: v for k, v in (pair.split("=") for pair in line.split()) if k != "PATH"}


class Containers(Api):
    """All the services of the file but Grafana. `scale` is as for ``docker compose up``."""

    def __init__(self, folder, scale):
        self.folder = folder
        self.services = yaml.safe_load(compose_config(folder).stdout)["services"]
        network = "127.{}.{}".format(*random.SystemRandom().sample(range(16, 250), 2))
        hosts = (f"{network}.{number}" for number in range(1, 255))
        self.addresses = {
            name: [next(hosts) for _ in range(scale.get(name, 1))] for name in self.services
        }
        urls = {
            name: f"http://{self.addresses[name][0]}:{8000 + n}" for n, name in enumerate(SERVICES)
        }
        self.environment = self.services["ingest"]["environment"]
        super().__init__(urls, self.environment["PLUMEWATCH_API_TOKEN"])
        self.programs, self._held = {}, ExitStack()

    def _mounts(self, name, address):
        mounts = {"/data": self.folder / "volumes" / address}
        for volume in self.services[name].get("volumes", ()):
            source, target, _ = volume.split(":")
            mounts[target] = self.folder / ("volumes" if "/" not in source else "") / source
        for source in mounts.values():
            if not source.exists():
                source.mkdir(parents=True)
        return mounts

    def translated(self, text, name, address):
        """What `text` means inside the container at `address`."""
        text = re.sub(r"\b(0\.0\.0\.0|127\.0\.0\.1)\b", address, str(text))
        text = re.sub(r"(?<=://)[\w-]+(?=:)", lambda m: self.addresses.get(m[0], [m[0]])[0], text)
        mounts = self._mounts(name, address)
        targets = "|".join(map(re.escape, mounts))
        return re.sub(rf"(?:^|(?<==))({targets})\b", lambda m: str(mounts[m[0]]), text)

    def _start(self, name, address, entry_point=()):
        service = self.services[name]
        words = service["command"]
        words = [*entry_point, *(shlex.split(words) if isinstance(words, str) else words)]
        image = _image_environment((self.folder / "Dockerfile").read_text())
        environment = (image if "build" in service else {}) | service.get("environment", {})
        program = Program(
            [self.translated(word, name, address) for word in words],
            self.folder / f"logs/{name}-{address}.log",
            {key: self.translated(value, name, address) for key, value in environment.items()},
        )
        self.programs[name, address] = program.start()
        self._held.callback(program.stop, signal.SIGKILL)

    def _until_healthy(self, names):
        behind_a_proxy = {
            "http_proxy": f"http://127.0.0.1:{free_ports()}",
            "no_proxy": "",
        }  # a dead one
        for (name, address), program in self.programs.items():
            if name in names:
                _, *words = self.services[name]["healthcheck"]["test"]
                check = [self.translated(word, name, address) for word in words]
                quietly = {"env": clean_environment() | behind_a_proxy, "capture_output": True}
                program.until(
                    lambda c=check, q=quietly: subprocess.run(c, **q).returncode == 0,
                    f"{name}'s health",
                )

    def _configure(self):
        """Addresses in mounted files, and in place of Docker's DNS the addresses that it gives."""
        nats = self.folder / "deploy/nats.conf"
        nats.write_text(self.translated(nats.read_text(), "nats", self.addresses["nats"][0]))
        path = self.folder / "deploy/prometheus/prometheus.yml"
        config = yaml.safe_load(path.read_text())
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        for job in config["scrape_configs"]:
            (lookup,) = job.pop("dns_sd_configs")
            (name,) = lookup["names"]
            assert lookup["type"] == "A"
            targets = [f"{address}:{lookup['port']}" for address in self.addresses[name]]
            job["static_configs"] = [{"targets": targets}]
        path.write_text(yaml.safe_dump(config))

    def __enter__(self):
        with ExitStack() as self._held:
            self._configure()
            entry_points = {"seaweedfs": ["weed"], "prometheus": ["prometheus"]}
            # All at once, as after a reboot, when Docker pays no heed to `depends_on`.
            names = [name for name in self.services if name != "grafana"]
            for name in names:
                for address in self.addresses[name]:
                    self._start(name, address, entry_points.get(name, ()))
            self._until_healthy(["nats", "seaweedfs"])
            self._until_healthy(names)
            held = self._held.pop_all()
        self._held = held
        return self

    def __exit__(self, *_):
        self._held.close()
