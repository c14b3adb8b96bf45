"""The real nginx on loopback, with the example that windcm ships or with a few lines of a test."""

import re
import shutil
import socket
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.docker.stack import free_ports, missing
from tests.waiting import wait_until

EXAMPLE = Path(__file__).parents[1] / "conf" / "nginx.conf"
NAME = "localhost"
TEMPORARY = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


@contextmanager
def nginx(folder, servers):
    """Yields the port of each server in the text `servers`. Those that it names are replaced."""
    program = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin") or missing("nginx")
    ports = free_ports(servers.count("listen "))
    unused = iter(ports)
    servers = re.sub(r"listen \d+", lambda _: f"listen 127.0.0.1:{next(unused)}", servers)
    places = "".join(f"{kind}_temp_path {folder}/nginx-{kind};" for kind in TEMPORARY)
    (settings := folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}}\n"
        f"http {{ access_log off; {places}\n{servers}\n}}"
    )

    def answers():
        assert process.poll() is None
        with suppress(OSError), socket.create_connection(("127.0.0.1", ports[-1])):
            return True
        return False

    with subprocess.Popen([program, "-e", "stderr", "-c", settings]) as process:
        try:
            wait_until(answers)
            yield ports
        finally:
            process.kill()


@contextmanager
def example(folder, report, mlflow=None, prefect=None, path="/windcm"):
    """Yields the addresses of the report and of Prefect, given those behind them."""
    certificate = ["-keyout", folder / "privkey.pem", "-out", folder / "fullchain.pem"]
    command = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", f"/CN={NAME}"]
    subprocess.run([*command, *certificate], check=True, capture_output=True)
    text = EXAMPLE.read_text().replace("/etc/ssl/windcm", "CERTIFICATES").replace("/windcm", path)
    behind = {"8080": report, "5000": mlflow or report, "4200": prefect or report}
    text = re.sub(r"http://127\.0\.0\.1:(\d+)", lambda found: behind[found[1]], text)
    text = text.replace("CERTIFICATES", str(folder)).replace("farm.example.com", NAME)
    with nginx(folder, text) as ports:
        yield f"https://{NAME}:{ports[0]}{path}", f"https://{NAME}:{ports[1]}"
