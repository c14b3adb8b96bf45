"""Sources on a real SFTP server and in a bucket, both on loopback."""

import os
import socket

import asyncssh
import fsspec
import pytest
from typer.testing import CliRunner

from cm_core.errors import ConfigError
from cm_core.pipeline.catch_up import catch_up
from cm_core.pipeline.ingest import plan_ingest, take_files
from cm_core.readers import discover
from flows.cli import app
from tests.s3 import Gate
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


def with_options(site, source, **options):
    source = source | {"storage_options": source["storage_options"] | options}
    site.configure(sources=[source, WAVEFORMS])
    return source


@pytest.mark.parametrize("stalls_at", ["session", "/out/", "/out/A"])
def test_a_server_that_stalls_after_the_login_is_given_up(site, sftp, stalls_at):
    sftp.stalls_at = stalls_at
    sftp.restart()
    with_options(site, sftp.source, timeout=2)
    (message,) = unreachable(site)
    assert "stalled for 2 s" in message and sftp.logins == 1
    site.ingest()
    assert (site.samples(0), site.samples(0, "B")) == (None, list(noise(9)))


def test_sources_that_share_a_stalled_server_wait_for_it_once(site, sftp):
    sftp.stalls_at = "session"
    sftp.restart()
    source = with_options(site, sftp.source, timeout=2)
    site.configure(sources=[source, source | {"path": f"{sftp.address}/other/{NAMES}"}])
    assert (len(unreachable(site)), sftp.logins) == (2, 1)


def test_a_server_that_stalls_on_every_file_is_not_waited_for_on_each(site, sftp):
    for days in range(1, 8):
        site.write(f"server/out/{name(days)}", text(days))
    with_options(site, sftp.source, timeout=2)
    sftp.stalls_at = "/out/A/2"
    (failure,) = catch_up(site.fleet, site.store)
    assert "and 7 more" in failure and f"{sftp.address}/ (the server stalled" in failure
    assert len(sftp.opened) <= 2
    assert ["stalled" in reason for reason in site.rejected().values()] == [True] * 8
    sftp.stalls_at = None
    site.ingest()
    assert (site.samples(7), site.rejected()) == (list(noise(7)), {})


def test_one_file_that_never_comes_keeps_no_other_out(site, sftp):
    site.write(f"server/out/{name(1)}", text(1))
    with_options(site, sftp.source, timeout=10)
    sftp.stalls_at = f"/out/{name(0)}"
    site.ingest()
    assert (site.samples(1), list(site.rejected())) == (list(noise(1)), [name(0)[2:]])


def test_a_folder_on_a_server_is_walked_like_the_same_folder_on_disk(site, sftp):
    out = site.folder / "server/out"
    (out / "current").symlink_to(".")
    (out / "A/up").symlink_to("..")
    (out / "self").symlink_to("self")
    (out / "gone").symlink_to("nothing")
    site.write(f"server/archive/{name(1)[2:]}", text(1))
    (out / "B").symlink_to("../archive")
    site.write(os.fsdecode(b"server/out/Pr\xfcfung.txt"), "")
    site.write("server/out/.hidden/file.txt", "")
    os.mkfifo(out / "pipe")
    site.configure(sources=[sftp.source, WAVEFORMS | {"path": f"server/out/{NAMES}"}])
    found = discover(site.fleet)
    for source in (0, 1):
        below = [file.below for file in found.files if file.source == source]
        assert below == [name(0), f"B/{name(1)[2:]}"]
    assert found.unmatched == ["server/out/Prüfung.txt", f"{sftp.address}/out/Prüfung.txt"]
    assert found.missing == []


def test_a_file_whose_name_is_in_latin_1_is_fetched(site, sftp):
    site.write(f"server/out/{name(1)[:-4]}" + os.fsdecode(b"_S\xfcd.csv"), text(1))
    site.configure(sources=[sftp.source | {"path": f"{sftp.address}/out/{NAMES[:-4]}*.csv"}])
    site.ingest()
    assert site.samples(1) == list(noise(1))


def test_a_subfolder_that_may_not_be_read_is_named_and_the_others_are_read(site, sftp):
    site.write("server/out/0-private/file.txt", "")
    sftp.forbidden = "/out/0-private"
    (message,) = unreachable(site)
    assert f"{sftp.address}/out/0-private cannot be listed: Permission denied" in message
    site.ingest()
    assert site.samples(0) == list(noise(0))


def test_a_folder_that_is_named_in_place_of_a_file_is_called_a_folder(site, sftp):
    site.configure(sources=[sftp.source | {"path": f"{sftp.address}/out/A", "turbine": "A"}])
    assert "is a folder" in discover(site.fleet).missing[0]


def test_a_login_by_a_key_with_a_passphrase_beside_the_fleet_file(site, sftp):
    key = asyncssh.generate_private_key("ssh-ed25519")
    key.write_private_key(
        site.folder / "vendor_key", passphrase=PASSWORD, rounds=1, ignore_few_rounds=True
    )
    allowed = asyncssh.import_authorized_keys(key.export_public_key().decode())
    sftp.restart(authorized_client_keys=allowed, encryption_algs=["aes128-cbc"])
    options = {"key_filename": "vendor_key", "passphrase": "${VENDOR_PASSWORD}"}
    site.configure(sources=[sftp.source | {"storage_options": options}])
    site.ingest()
    assert (site.samples(0), sftp.logins) == (list(noise(0)), 0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"key_filename": "absent"}, "absent, does not exist"),
        ({"known_hosts": "absent"}, "its known_hosts file"),
        ({"host_key_policy": "never"}, "write auto_add or reject"),
        ({"timeout": "soon"}, "a number of seconds"),
        ({"known_host": "file"}, "known_host is no option"),
    ],
)
def test_a_wrong_option_is_named(site, sftp, options, words):
    with_options(site, sftp.source, **options)
    (message,) = unreachable(site)
    assert words in message and "the folder" not in message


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


@pytest.fixture
def gate(site, bucket):
    gate = Gate()
    gate.source = WAVEFORMS | in_bucket(bucket, f"out/{NAMES}", gate.endpoint)
    site.configure(sources=[gate.source])
    yield gate
    gate.close()


def fill(bucket, count):
    for days in range(count):
        bucket.client.put_object(Bucket=bucket.name, Key=f"out/{name(days)}", Body=text(days))


def test_rights_to_the_prefix_alone_are_enough_also_while_it_is_empty(site, bucket, gate):
    gate.prefix, gate.page_size = "out/", 2
    assert unreachable(site) == []
    fill(bucket, 5)
    assert (site.ingest(), site.samples(4)) == (5, list(noise(4)))
    gate.prefix = "other/"
    assert "Access Denied" in unreachable(site)[0]


def test_a_stalled_bucket_is_not_waited_for_on_each_file(site, bucket, gate):
    fill(bucket, 8)
    site.record(0, noise(9), turbine="B")
    with_options(site, gate.source, timeout=5)
    gate.stalls_at = ".csv"
    site.ingest()
    assert 1 <= sum(".csv" in request for request in gate.requests) <= 2
    assert (len(site.rejected()), site.samples(0, "B")) == (8, list(noise(9)))
    gate.stalls_at, gate.requests = "", []
    assert ("stalled for 5 s" in unreachable(site)[0], len(gate.requests)) == (True, 1)


def test_another_protocol_of_fsspec_is_read_too(site):
    with fsspec.open(f"memory://farm/{site.folder.name}/{name(0)}", "w") as file:
        file.write(text(0))
    site.configure(sources=[WAVEFORMS | {"path": f"memory://farm/{site.folder.name}/{NAMES}"}])
    site.ingest()
    assert site.samples(0) == list(noise(0))
