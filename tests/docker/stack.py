"""The compose file's services as local processes, since tests cannot count on a Docker engine.

Commands, variables and health checks are the file's own. Only addresses and folders are changed:
every host becomes loopback, every port a free one, and every volume a temporary folder.
"""

import os
import random
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path

import psutil
import pytest
import yaml

from tests.waiting import wait_until

DOCKER = Path(__file__).parents[2] / "docker"
VARIABLE = re.compile(r"\$\{(\w+):([?-])([^}]*)\}")
LOGIN = ("ann", "correct$horse#battery")
VALUES = {
    "FLEET_FOLDER": "/srv/farm",
    "WINDCM_USER": LOGIN[0],
    "WINDCM_PASSWORD": LOGIN[1],
    "POSTGRES_PASSWORD": "st@p/le$HOME",
}


def missing(program):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")


def postgres_programs():
    found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
    folder = next((Path(path).resolve().parent for path in found if path), None)
    return folder or missing("PostgreSQL")


@contextmanager
def postgres_address():
    """The address of an empty database, on the compose file's PostgreSQL."""
    values = VALUES | {"POSTGRES_PASSWORD": "staple"}
    with tempfile.TemporaryDirectory() as folder, Stack(Path(folder), values) as stack:
        stack.start("postgres")
        stack.wait_until_healthy("postgres")
        yield stack.local("postgresql://windcm:staple@postgres:5432/mlflow")


def services(values):
    """The services, with variables filled in as Compose does. A missing one is a KeyError."""

    def fill(match):
        name, kind, default = match.groups()
        return values[name] if kind == "?" else values.get(name, default)

    return yaml.safe_load(VARIABLE.sub(fill, (DOCKER / "compose.yaml").read_text()))["services"]


def free_ports(count):
    """From below the range that the system hands out, since some are not used for half a minute."""

    def is_free(port):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return True
        return False

    return list(islice(filter(is_free, random.sample(range(20_000, 30_000), 1000)), count))


class Stack(ExitStack):
    def __init__(self, folder, values):
        super().__init__()
        self.folder, self.services, self.processes = folder, services(values), {}
        inside = (5432, 4200, 5000, 8080, 8786, 8787, 8788)
        self.ports = dict(zip(inside, free_ports(len(inside)), strict=True))
        self.mounts = {"/opt/healthcheck.py": DOCKER / "healthcheck.py"}
        for service in self.services.values():
            for source, target, *_ in (volume.split(":") for volume in service.get("volumes", [])):
                self.mounts[target] = (DOCKER if source.startswith(".") else folder) / source

    def local(self, text):
        text = re.sub(rf"(//|@)({'|'.join(self.services)}):", r"\g<1>127.0.0.1:", str(text))
        text = text.replace("0.0.0.0", "127.0.0.1")
        text = re.sub(r"(?<=[:=])\d{4}\b", lambda port: str(self.ports[int(port[0])]), text)
        return re.sub(
            rf"(?<![^=])({'|'.join(self.mounts)})", lambda m: str(self.mounts[m[0]]), text
        )

    def environment(self, name):
        home = self.folder / "homes" / name
        home.mkdir(parents=True, exist_ok=True)
        image = dict(
            re.findall(r"^    ([A-Z_]+)=(\w+)\b", (DOCKER / "Dockerfile").read_text(), re.M)
        )
        own = {
            key: self.local(value)
            for key, value in self.services[name].get("environment", {}).items()
        }
        path = os.pathsep.join(map(str, (Path(sys.executable).parent, postgres_programs())))
        here = {
            "HOME": str(home),
            "PATH": path,
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
        }
        return image | here | own

    def start(self, name):
        """Start a service once those that it depends on are healthy."""
        for needed, wish in self.services[name].get("depends_on", {}).items():
            if wish["condition"] == "service_healthy":
                self.wait_until_healthy(needed)
        environment = self.environment(name)
        if name == "postgres":
            self.processes[name] = self.enter_context(self._postgres(environment))
        else:
            command = map(self.local, self.services[name]["command"])
            self.processes[name] = self.enter_context(_running(command, environment))

    def healthy(self, name):
        command = [self.local(word) for word in self.services[name]["healthcheck"]["test"][1:]]
        return not subprocess.run(
            command, env=self.environment(name), capture_output=True
        ).returncode

    def wait_until_healthy(self, name):
        wait_until(lambda: self.healthy(name) or self.processes[name].poll() is not None)
        assert self.processes[name].poll() is None, f"{name} has stopped"

    @contextmanager
    def _postgres(self, environment):
        """What the official image does on its first start. PostgreSQL refuses to run as root."""
        user, password = environment["POSTGRES_USER"], environment["POSTGRES_PASSWORD"]
        owner = {"user": "nobody"} if os.geteuid() == 0 else {}
        with tempfile.TemporaryDirectory() as home:
            if owner:
                shutil.chown(home, **owner)
            Path(home, "password").write_text(password)
            environment = environment | {"HOME": home, "PGDATA": f"{home}/data"}
            environment |= {"PGUSER": user, "PGPASSWORD": password, "PGPORT": str(self.ports[5432])}
            options = {"env": environment, "cwd": home, "check": True, "text": True, **owner}
            initdb = [
                "initdb",
                "-U",
                user,
                "--pwfile=password",
                "-A",
                "scram-sha-256",
                "-NE",
                "UTF8",
            ]
            subprocess.run(initdb, **options)
            script = self.mounts["/docker-entrypoint-initdb.d/databases.sql"].read_text()
            subprocess.run(["postgres", "--single", "postgres"], input=script, **options)
            command = ["postgres", "-h", "127.0.0.1", "-k", home, "-F"]
            with _running(command, environment, **owner) as server:
                yield server
                server.send_signal(
                    signal.SIGQUIT
                )  # It removes its shared memory, and waits for no one.
                server.wait()


@contextmanager
def _running(command, environment, **options):
    with psutil.Popen(
        list(command), env=environment, cwd=environment["HOME"], **options
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for each in [*process.children(recursive=True), process]:
                    with suppress(psutil.NoSuchProcess):
                        each.kill()
