"""windcm beside a Prefect that the user already has."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import httpx
import pytest

from cm_core.errors import WindcmError
from flows.runtime import embedded, set_up_prefect
from flows.runtime.connection import server_trouble

WINDCM = Path(sys.executable).with_name("windcm")


@pytest.fixture
def user(tmp_path, monkeypatch):
    """A user's home folder, in an environment that says nothing of Prefect."""
    from flows.runtime.home import reread_settings

    with monkeypatch.context() as patch:
        for name in ("API_URL", "HOME", "PROFILES_PATH", "PROFILE"):
            patch.setenv(f"PREFECT_{name}", "")  # So that whatever a test sets is undone.
            patch.delenv(f"PREFECT_{name}")
        patch.setenv("HOME", str(tmp_path / "ann"))
        (tmp_path / "ann/.prefect").mkdir(parents=True)
        yield tmp_path / "ann"
    reread_settings()


def write_profiles(folder, active, **profiles):
    lines = [f'active = "{active}"']
    for name, settings in profiles.items():
        lines += [f"[profiles.{name}]", *(f'{key} = "{text}"' for key, text in settings.items())]
    (folder / "profiles.toml").write_text("\n".join(lines))


def own_database(file):
    file.parent.mkdir(parents=True, exist_ok=True)
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("CREATE TABLE flow AS SELECT 'years of runs' AS name")
    return file


def contents(*folders):
    return {path: path.is_file() and path.read_bytes() for f in folders for path in f.rglob("*")}


def test_a_run_leaves_every_prefect_database_of_the_user_as_it_is(site, user):
    home, in_workspace = user / "prefect-home", site.workspace / "prefect"
    for folder in (home, in_workspace):
        own_database(folder / "prefect.db")
    address = f"sqlite+aiosqlite:///{own_database(home / 'named.db')}"
    write_profiles(home, "mine", mine={"PREFECT_API_DATABASE_CONNECTION_URL": address})
    site.write(".env", f"PREFECT_SERVER_DATABASE_CONNECTION_URL={address}")
    site.record(0, range(256))
    before = contents(user, in_workspace)
    theirs = {"PREFECT_HOME": str(home), "PREFECT_SERVER_DATABASE_CONNECTION_URL": address}
    command = [WINDCM, "run", "fleet.yaml", "--stage", "ingest"]
    subprocess.run(command, cwd=site.folder, env=os.environ | theirs, check=True)
    assert contents(user, in_workspace) == before
    with closing(sqlite3.connect(site.workspace / "prefect-windcm/prefect.db")) as database:
        assert database.execute("SELECT state_type FROM flow_run").fetchall() == [("COMPLETED",)]


def test_the_folder_that_release_1_made_is_used_again(user, tmp_path):
    own_database(tmp_path / "prefect/prefect.db").with_name("database-version").write_text("3.9.8")
    assert set_up_prefect(tmp_path) == tmp_path / "prefect"


def test_a_workspace_with_no_free_name_for_the_folder_is_refused(user, tmp_path):
    own_database(tmp_path / "prefect/prefect.db")
    (tmp_path / "prefect-windcm").write_text("a file")
    with pytest.raises(WindcmError, match=r"windcm made neither.*--workspace"):
        set_up_prefect(tmp_path)


@pytest.mark.parametrize(
    ("variables", "chosen"),
    [
        ({}, "http://127.0.0.1:1/api"),
        ({"PREFECT_PROFILE": "other"}, "http://127.0.0.1:2/api"),
        ({"PREFECT_PROFILE": "ephemeral"}, ""),
        ({"PREFECT_API_URL": "http://127.0.0.1:3/api"}, "http://127.0.0.1:3/api"),
        ({"PREFECT_API_URL": ""}, ""),
    ],
)
def test_the_environment_chooses_the_server_before_the_profile(user, tmp_path, variables, chosen):
    first, second = ({"PREFECT_API_URL": f"http://127.0.0.1:{port}/api"} for port in (1, 2))
    write_profiles(user / ".prefect", "usual", usual=first, other=second)
    os.environ |= variables
    set_up_prefect(tmp_path / "workspace")
    assert os.environ.get("PREFECT_API_URL", "") == chosen


def test_a_damaged_file_of_profiles_is_named(user, tmp_path):
    (user / ".prefect/profiles.toml").write_text("active = ")
    with pytest.raises(WindcmError, match=r"profiles\.toml.*Mend"):
        set_up_prefect(tmp_path)


def test_the_server_and_the_settings_of_the_active_profile_are_used(prefect_server, user, tmp_path):
    from prefect.settings import get_current_settings

    settings = {"PREFECT_API_URL": prefect_server, "PREFECT_API_AUTH_STRING": "ann:secret"}
    write_profiles(user / ".prefect", "team", team=settings)
    with embedded(tmp_path / "workspace"):
        api = get_current_settings().api
        assert (api.url, api.auth_string.get_secret_value()) == (prefect_server, "ann:secret")
    assert not list(tmp_path.rglob("*.db"))
    assert not {"PREFECT_API_URL", "PREFECT_HOME"} & set(os.environ)


def test_an_address_without_its_api_is_explained(prefect_server, user, tmp_path):
    os.environ["PREFECT_API_URL"] = prefect_server.removesuffix("/api")
    with pytest.raises(WindcmError, match=r"answers 404.*ends in /api"), embedded(tmp_path):
        pass


@pytest.mark.parametrize(("status", "blames_disk"), [(401, False), (403, False), (500, True)])
def test_only_an_error_inside_the_server_is_blamed_on_its_disk(status, blames_disk):
    request = httpx.Request("POST", "http://127.0.0.1/api/flows")
    error = httpx.HTTPStatusError("", request=request, response=httpx.Response(status))
    assert ("disk" in server_trouble(error, "Has its disk room?")) == blames_disk
