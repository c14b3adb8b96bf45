"""Sources on a real SFTP server and in a bucket, both on loopback."""

import socket

import asyncssh
import pytest
from typer.testing import CliRunner

from cm_core.errors import ConfigError
from cm_core.pipeline.ingest import plan_ingest, take_files
from flows.cli import app
from tests.sftp import PASSWORD, SftpServer
from tests.support import WAVEFORMS, day, noise

NAMES = "{turbine}/{time:%Y%m%dT%H%M}.csv"


def name(days):
    return f"A/{day(days):%Y%m%dT%H%M}.csv"


def text(seed):
    return "".join(f"{sample:+.4f}\n" for sample in noise(seed))


def unreachable(site):
    return plan_ingest(site.fleet, site.store).unreachable


@pytest.fixture
def sftp(site, monkeypatch):
    """The site's first source is on the server, and its second on disk."""
    monkeypatch.setenv("HOME", str(site.folder))
    monkeypatch.setenv("VENDOR_PASSWORD", PASSWORD)
    site.write(f"server/out/{name(0)}", text(0))
    site.record(0, noise(9), turbine="B")
    server = SftpServer(site.folder / "server").start()
    options = {"password": "${VENDOR_PASSWORD}"}
    server.source = WAVEFORMS | {
        "path": f"{server.address}/out/{NAMES}",
        "storage_options": options,
    }
    site.configure(sources=[server.source, WAVEFORMS])
    yield server
    server.close()


def test_only_new_and_changed_files_are_fetched(site, sftp):
    site.write(f"server/out/{name(1)}", text(1))
    site.write(f"server/out/{name(2)}.part", text(2))
    site.ingest()
    assert (site.samples(0), site.samples(1)) == (list(noise(0)), list(noise(1)))
    assert site.column("snapshots", "source_file")[0] == f"{sftp.address}/out/{name(0)}"
    sftp.opened.clear()
    site.write(f"server/out/{name(1)}", text(5))
    site.write(f"server/out/{name(2)}", text(2))
    site.ingest()
    site.ingest()
    assert sftp.opened == [f"/out/{name(1)}", f"/out/{name(2)}"]
    assert site.samples(1) == list(noise(5))


def test_a_broken_transfer_is_not_taken_and_is_tried_again(site, sftp):
    sftp.breaks_off = True
    site.ingest()
    assert site.samples(0) is None
    assert "transfer" in site.rejected()[name(0)[2:]]
    sftp.breaks_off = False
    site.ingest()
    assert (site.samples(0), site.rejected()) == (list(noise(0)), {})


def test_a_server_that_is_down_is_reported_and_stops_nothing_else(site, sftp):
    site.ingest()
    sftp.stop()
    site.write(f"server/out/{name(1)}", text(1))
    site.record(1, noise(8), turbine="B")
    assert f"sources[0]: {sftp.address}/out/ cannot be listed" in unreachable(site)[0]
    assert CliRunner().invoke(app, ["check", str(site.fleet.file)]).exit_code == 1
    site.ingest()
    assert (site.samples(0), site.samples(1, "B")) == (list(noise(0)), list(noise(8)))
    sftp.start()
    site.ingest()
    assert site.samples(1) == list(noise(1))


def test_a_wrong_or_missing_password_is_reported_and_never_shown(site, sftp, monkeypatch):
    monkeypatch.setenv("VENDOR_PASSWORD", "a-wrong-one")
    (message,) = unreachable(site)
    assert "Authentication" in message and "a-wrong-one" not in message
    monkeypatch.delenv("VENDOR_PASSWORD")
    assert "VENDOR_PASSWORD is not set" in unreachable(site)[0]


@pytest.mark.parametrize("is_right", [True, False])
def test_a_server_must_have_the_key_that_is_known_of_it(site, sftp, is_right):
    key = sftp.key if is_right else asyncssh.generate_private_key("ssh-ed25519")
    site.write(".ssh/known_hosts", f"[127.0.0.1]:{sftp.port} {key.export_public_key().decode()}")
    assert bool(unreachable(site)) != is_right


def test_with_a_list_of_known_hosts_no_other_server_is_trusted(site, sftp):
    options = sftp.source["storage_options"] | {"known_hosts": str(site.write("hosts", ""))}
    site.configure(sources=[sftp.source | {"storage_options": options}])
    assert "not found in known_hosts" in unreachable(site)[0]


@pytest.mark.parametrize(
    "keys",
    [{"path": "sftp://me:hunter2@127.0.0.1/*"}, {"storage_options": {"password": "hunter2"}}],
)
def test_a_password_stays_out_of_the_fleet_file(site, keys):
    site.configure(sources=[{"path": "sftp://127.0.0.1/*"} | keys])
    with pytest.raises(ConfigError, match="password") as error:
        site.ingest()
    assert "hunter2" not in str(error.value)


def in_bucket(bucket, path, endpoint=None):
    return {
        "path": f"s3://{bucket.name}/{path}",
        "storage_options": {"endpoint_url": endpoint or bucket.endpoint},
    }


def test_a_bucket_s_waveforms_and_growing_tables_are_read_once(site, bucket):
    def put(key, body):
        bucket.client.put_object(Bucket=bucket.name, Key=key, Body=body.encode())

    scada = in_bucket(bucket, "scada.csv") | {"kind": "scada", "turbine": "A"}
    site.configure(sources=[WAVEFORMS | in_bucket(bucket, f"out/{NAMES}"), scada])
    assert (site.ingest(), unreachable(site)) == (0, [])
    put(f"out/{name(0)}", text(0))
    put("scada.csv", "time,rpm\n2025-01-30 00:00,1\n")
    assert (site.ingest(), site.ingest()) == (2, 0)
    put("scada.csv", "time,rpm\n2025-01-30 00:00,1\n2025-01-30 00:10,2\n")
    assert site.ingest() == 1
    assert (site.samples(0), site.column("scada", "rpm")) == (list(noise(0)), [1, 2])


def test_an_object_that_is_shorter_than_it_was_listed_is_not_taken(site, bucket):
    site.configure(sources=[WAVEFORMS | in_bucket(bucket, NAMES)])
    bucket.client.put_object(Bucket=bucket.name, Key=name(0), Body=text(0).encode())
    ((batch,),) = plan_ingest(site.fleet, site.store).rounds
    bucket.client.put_object(Bucket=bucket.name, Key=name(0), Body=text(0)[:800].encode())
    take_files(site.fleet, site.store, batch)
    assert site.samples(0) is None


def test_a_bucket_that_cannot_be_reached_is_reported(site, bucket):
    with socket.socket() as silent:  # It is bound and does not listen, so it refuses.
        silent.bind(("127.0.0.1", 0))
        endpoint = f"http://127.0.0.1:{silent.getsockname()[1]}"
        site.configure(sources=[WAVEFORMS | in_bucket(bucket, NAMES, endpoint)])
        assert "cannot be listed" in unreachable(site)[0]
    site.configure(sources=[in_bucket(bucket, NAMES) | {"path": f"s3://no-such/{NAMES}"}])
    assert "does not exist" in unreachable(site)[0]
