"""Which SFTP servers are trusted. OpenSSH's own client says what is right."""

import os
import shutil
import subprocess

import asyncssh
import pytest

from cm_core.readers import discover
from tests.sftp import PASSWORD, SftpServer

OTHER, AUTHORITY = (asyncssh.generate_private_key("ssh-ed25519") for _ in range(2))
SECOND_TYPE = asyncssh.generate_private_key("ecdsa-sha2-nistp256")
HERE = "[127.0.0.1]:{port}"
# What known_hosts holds, and whether the server is then known, new or refused.
FILES = {
    "empty": ("", "new"),
    "its key": (HERE + " {key}", "known"),
    "another key": (HERE + " {other}", "refused"),
    "an old key and the new": (HERE + " {other}\n" + HERE + " {key}", "known"),
    "a key of another type": (HERE + " {second_type}", "refused"),
    "one of several names": ("example.test," + HERE + " {other}", "refused"),
    "a wildcard with its key": ("[127.0.0.*]:{port} {key}", "known"),
    "a wildcard with another key": ("[127.0.0.?]:* {other}", "refused"),
    "any host with another key": ("* {other}", "refused"),
    "a wildcard that excepts it": ("*,!" + HERE + " {other}", "new"),
    "its key without a port": ("127.0.0.1 {key}", "known"),
    "another key without a port": ("127.0.0.1 {other}", "new"),
    "an unrelated authority": (
        "@cert-authority *.example.test {other}\n" + HERE + " {key}",
        "known",
    ),
    "an authority for any host": ("@cert-authority * {authority}\n" + HERE + " {key}", "known"),
    "an unrelated revoked key": ("@revoked * {other}\n" + HERE + " {key}", "known"),
    "its key revoked": ("@revoked * {key}\n" + HERE + " {key}", "refused"),
    "its key revoked alone": ("@revoked " + HERE + " {key}", "refused"),
    "broken lines": ("rubbish\n|1|x y z\n# Prüfung\n@odd a b c\r\n" + HERE + " {key}\r", "known"),
}


@pytest.fixture
def server(site, monkeypatch):
    monkeypatch.setenv("HOME", str(site.folder))
    monkeypatch.setenv("VENDOR_PASSWORD", PASSWORD)
    site.workspace.mkdir()
    server = SftpServer(site.write("server/a.csv", "").parent).start()
    yield server
    server.close()


def know(site, server, lines):
    keys = {"key": server.key, "other": OTHER, "authority": AUTHORITY, "second_type": SECOND_TYPE}
    texts = {name: key.export_public_key().decode().strip() for name, key in keys.items()}
    return site.write(".ssh/known_hosts", lines.format(port=server.port, **texts) + "\n")


def refusal(site, server, **options):
    options["password"] = "${VENDOR_PASSWORD}"
    source = {"path": f"{server.address}/*.csv", "kind": "scada", "storage_options": options}
    site.configure(sources=[source])
    logins, found = server.logins, discover(site.fleet)
    assert server.logins - logins == len(found.files)  # A refused server never gets the password.
    return "".join(found.unreachable)


def verdict(is_let_in):
    return "known" if is_let_in(True) else "new" if is_let_in(False) else "refused"


def ours(site, server):
    policies = {True: "reject", False: "auto_add"}
    return verdict(lambda strict: not refusal(site, server, host_key_policy=policies[strict]))


def openssh(site, server):
    if not shutil.which("ssh") and not os.environ.get("CI"):
        pytest.skip("OpenSSH's client is not installed.")

    def is_let_in(strict):
        settings = {
            "UserKnownHostsFile": shutil.copy(
                site.folder / ".ssh/known_hosts", site.folder / "copy"
            ),
            "GlobalKnownHostsFile": os.devnull,
            "StrictHostKeyChecking": "yes" if strict else "accept-new",
            "BatchMode": "yes",
            "PubkeyAuthentication": "no",
        }
        options = [f"-o{name}={value}" for name, value in settings.items()]
        command = ["ssh", "-F", os.devnull, *options, "-p", str(server.port), "nobody@127.0.0.1"]
        ended = subprocess.run(command, capture_output=True, text=True, timeout=60)
        return "Permission denied" in ended.stderr  # It got as far as the login.

    return verdict(is_let_in)


@pytest.mark.parametrize(("lines", "expected"), FILES.values(), ids=FILES)
def test_known_hosts_is_read_as_openssh_reads_it(site, server, lines, expected):
    know(site, server, lines)
    assert ours(site, server) == expected == openssh(site, server)


@pytest.mark.parametrize(("key", "expected"), [("{key}", "known"), ("{other}", "refused")])
def test_a_hashed_name_counts(site, server, key, expected):
    file = know(site, server, f"{HERE} {key}")
    subprocess.run(["ssh-keygen", "-H", "-f", file], check=True, capture_output=True)
    assert "127.0.0.1" not in file.read_text()
    assert ours(site, server) == expected == openssh(site, server)


def test_a_server_with_several_keys_is_asked_for_the_one_that_is_known(site, server):
    server.restart(server_host_keys=[server.key, SECOND_TYPE])
    know(site, server, HERE + " {second_type}")
    assert ours(site, server) == "known" == openssh(site, server)


@pytest.mark.parametrize(
    ("lines", "named", "expected"),
    [
        ("@cert-authority * {authority}", "127.0.0.1", "known"),
        ("@cert-authority * {authority}", "example.test", "new"),
        ("@cert-authority * {other}", "127.0.0.1", "new"),
        ("@cert-authority * {other}\n" + HERE + " {key}", "127.0.0.1", "known"),
        ("@cert-authority * {authority}\n@revoked * {key}", "127.0.0.1", "refused"),
    ],
)
def test_a_certificate_counts_if_a_known_authority_signed_it(site, server, lines, named, expected):
    certificate = AUTHORITY.generate_host_certificate(server.key, "host", principals=[named])
    server.restart(server_host_keys=[(server.key, certificate)])
    know(site, server, lines)
    assert ours(site, server) == expected == openssh(site, server)


def test_a_key_is_remembered_at_first_use_and_a_change_is_refused_with_its_cure(site, server):
    assert refusal(site, server) == refusal(site, server) == ""
    assert not (site.folder / ".ssh").exists()
    server.restart(server_host_keys=[OTHER])
    message = refusal(site, server)
    assert f"{OTHER.get_fingerprint()}, differs from the one in {site.workspace}" in message
    subprocess.run(message.split("`")[1], shell=True, check=True, capture_output=True)
    assert refusal(site, server) == ""


def test_the_user_s_file_overrules_what_was_remembered(site, server):
    assert refusal(site, server) == ""
    file = know(site, server, HERE + " {other}")
    assert f"differs from the one in {file}" in refusal(site, server)


def test_with_a_file_of_its_own_a_source_trusts_no_other_server(site, server):
    know(site, server, HERE + " {key}")
    own = site.write("hosts", "")
    message = refusal(site, server, known_hosts="hosts")
    assert "not found in known_hosts" in message
    own.write_text(message.partition(f"{own}: ")[2])
    assert refusal(site, server, known_hosts="hosts") == ""
