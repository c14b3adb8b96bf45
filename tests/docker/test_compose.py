import json
import os
import re
import shutil
import subprocess
import tomllib
from datetime import UTC, datetime, timedelta
from functools import partial

import httpx
import pytest

from cm_core.errors import WindcmError
from cm_core.simulate import Farm, Turbine, write_farm
from cm_core.store import Store
from flows.runtime import embedded
from flows.runtime.home import reread_settings
from tests.docker.stack import DOCKER, LOGIN, VALUES, Stack, missing, services
from tests.flows.serve.logins import OPERATOR
from tests.waiting import has_ended, wait_until


@pytest.mark.parametrize("name", VALUES)
def test_no_password_or_folder_is_built_in(name):
    assert re.search(rf"^{name}=''$", (DOCKER / "env.example").read_text(), re.M)
    with pytest.raises(KeyError, match=name):
        services({key: value for key, value in VALUES.items() if key != name})


def read_by_compose(folder, values):
    """The services as Compose itself reads them, from the example filled in as a user would."""
    text = (DOCKER / "env.example").read_text().replace("# TEAMS_HOOK", "TEAMS_HOOK")
    for name, value in values.items():
        text = re.sub(rf"^({name}='?)", rf"\g<1>{value}", text, flags=re.M)
    (shutil.copytree(DOCKER, folder / "docker") / ".env").write_text(text)
    for program in (["docker", "compose"], ["docker-compose"]):
        run = partial(subprocess.run, env={name: os.environ[name] for name in ("PATH", "HOME")})
        if (
            shutil.which(program[0])
            and not run([*program, "version"], capture_output=True).returncode
        ):
            command = [*program, "--profile=dask", "config", "--format=json"]
            done = run(command, cwd=folder / "docker", capture_output=True, text=True, check=True)
            assert done.stderr == ""
            return json.loads(done.stdout.replace("$$", "$"))["services"]  # It escapes its output.
    return missing("Docker Compose")


def test_compose_hands_on_passwords_and_tokens_with_their_dollar_signs(tmp_path):
    token = "a$b${c}#d"
    theirs = read_by_compose(tmp_path, VALUES | {"TEAMS_HOOK": token})
    assert theirs["scheduler"]["environment"]["WINDCM_AUTH"] == "ann:correct$horse#battery"
    assert theirs["scheduler"]["environment"]["TEAMS_HOOK"] == token
    for name, ours in services(VALUES).items():  # So the stack below runs what Compose would.
        assert theirs[name].get("environment", {}).items() >= ours.get("environment", {}).items()
        assert theirs[name].get("command") == ours.get("command")


def test_only_the_three_web_ports_are_published_and_only_on_loopback():
    ports = [port for service in services(VALUES).values() for port in service.get("ports", [])]
    assert sorted(ports) == [f"127.0.0.1:{port}:{port}" for port in (4200, 5000, 8080)]


def test_the_build_context_holds_what_the_package_is_made_of():
    kept = set(re.findall(r"^!(.+)", (DOCKER.parent / ".dockerignore").read_text(), re.M))
    project = tomllib.loads((DOCKER.parent / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert kept >= {*packages, project["project"]["readme"], *project["project"]["license-files"]}


@pytest.fixture
def stack(tmp_path):
    with Stack(tmp_path, VALUES | {"FLEET_FOLDER": str(tmp_path / "fleet")}) as stack:
        yield stack


def test_the_services_score_a_farm_on_dask_and_record_it_in_postgresql(
    stack, tmp_path, monkeypatch
):
    start = datetime.now(UTC).replace(microsecond=0) - timedelta(days=10)
    farm = Farm((Turbine("WTG01"),), days=10, samples=4096, start=start)
    with write_farm(farm, tmp_path / "fleet").open("a") as file:
        file.write(f"dask_address: {stack.local('tcp://dask:8786')}\n")
        file.write("baseline: {learning_snapshots: 8, quarantine_snapshots: 0}\n")
    for name in ("prefect", "mlflow", "scheduler"):  # `serve` gives its own servers them all too.
        stack.services[name]["environment"]["WINDCM_OPERATOR_AUTH"] = ":".join(OPERATOR)
    for name in ("postgres", "dask", "prefect", "mlflow", "worker"):
        stack.start(name)
    stack.wait_until_healthy("mlflow")
    stack.start("scheduler")
    for name in stack.services:
        stack.wait_until_healthy(name)

    web = httpx.Client(auth=LOGIN, trust_env=False, timeout=300)
    runs = stack.local("http://prefect:4200/api/flow_runs/filter")
    mlflow = stack.local("http://mlflow:5000")
    report = stack.local("http://scheduler:8080/")
    catch_up = {"flow_runs": {"name": {"any_": ["catch-up"]}, "end_time": {"is_null_": False}}}
    [run] = wait_until(lambda: web.post(runs, json=catch_up).json())
    assert run["state_type"] == "COMPLETED", run["state"]["message"]
    assert "WTG01" in web.get(report).text

    alias = {"name": "simulated-farm--WTG01--gearbox_bearing", "alias": "champion"}
    champion = web.get(f"{mlflow}/api/2.0/mlflow/registered-models/alias", params=alias).json()
    version = champion["model_version"]
    tags = {tag["key"]: tag["value"] for tag in version["tags"]}
    fits = Store(tmp_path / "workspace").baselines.frame().set_index("model_version")
    file = {"name": alias["name"], "version": version["version"], "path": "data/model.json"}
    model = web.get(f"{mlflow}/model-versions/get-artifact", params=file)
    assert model.text == fits.loc[tags["model_version"], "model"]
    assert list((tmp_path / "artifacts").rglob("summary.md"))
    assert not list(tmp_path.rglob("*.db"))

    for address in (runs, mlflow, report):
        assert web.post(address, auth=("ann", "wrong")).status_code == 401
    assert web.get(f"{report}api/status", auth=OPERATOR).status_code == 200
    assert [web.post(other, auth=OPERATOR).status_code for other in (runs, mlflow)] == [401, 401]
    assert web.get(f"{report}compare").headers["location"].startswith(f"{mlflow}/#/experiments/")

    settings = web.get(stack.local("http://prefect:4200/api/admin/settings")).json()
    vacuum = settings["server"]["services"]["db_vacuum"]
    assert ("flow_runs" in vacuum["enabled"], vacuum["retention_period"]) == (True, "P30D")

    manual = (DOCKER.parent / "docs/docker.md").read_text()
    [purge] = re.findall(r"exec mlflow sh -c '(.*mlflow gc.*)'", manual)
    doomed = {"run_id": version["run_id"]}
    web.post(f"{mlflow}/api/2.0/mlflow/runs/delete", json=doomed).raise_for_status()
    subprocess.run(stack.local(purge), shell=True, env=stack.environment("mlflow"), check=True)
    assert web.get(f"{mlflow}/api/2.0/mlflow/runs/get", params=doomed).status_code == 404
    assert not list((tmp_path / "artifacts").rglob(f"{version['run_id']}/**/model.json"))

    with monkeypatch.context() as patch:
        patch.setenv("PREFECT_API_URL", stack.local("http://prefect:4200/api"))
        patch.setenv("no_proxy", "127.0.0.1")
        refusal = r"refuses the login \(401\)\. Set PREFECT_API_AUTH_STRING"
        with pytest.raises(WindcmError, match=refusal), embedded(tmp_path / "stranger"):
            pass
    reread_settings()  # Or later tests in this process would look for the stack's server.

    scheduler = stack.processes["scheduler"]
    children = scheduler.children(recursive=True)
    scheduler.kill()
    wait_until(lambda: has_ended(children))
    assert not stack.healthy("scheduler")
