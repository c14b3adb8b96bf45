"""What an installation brings. The tests' own environment has everything, and would hide a gap."""

import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from sqlalchemy import make_url

from cm_core.version import VERSION

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def packages(extra=None):
    lines = PROJECT["optional-dependencies"][extra] if extra else PROJECT["dependencies"]
    return {Requirement(line).name.removesuffix("-binary") for line in lines}


@pytest.mark.parametrize("scheme", ["postgresql", "postgresql+psycopg2"])
def test_the_postgres_extra_has_the_driver_that_an_address_asks_for(scheme):
    assert make_url(f"{scheme}://").get_driver_name() in packages("postgres")


def test_the_s3_extra_has_what_mlflow_needs_for_artifacts():
    assert "boto3" in packages("s3")


def test_pyuff_is_installed_for_the_tests_alone():
    assert "pyuff" in packages("dev") - packages()


def test_a_wheel_that_is_built_like_the_image_knows_its_version_and_commit(tmp_path):
    source = tmp_path / "source"
    source.mkdir()
    for line in (ROOT / ".dockerignore").read_text().splitlines():
        if line.startswith("!") and "/" not in (name := line[1:]):
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    build = [sys.executable, "-m", "hatchling", "build", "--target=wheel"]
    subprocess.run(build, cwd=source, env={"WINDCM_COMMIT": "abc1234"}, check=True)
    with zipfile.ZipFile(source / f"dist/windcm-{VERSION}-py3-none-any.whl") as wheel:
        wheel.extractall(tmp_path / "installed")
    ask = [sys.executable, "-c", "from cm_core.version import *; print(full_version())"]
    said = subprocess.check_output(ask, cwd=tmp_path / "installed", text=True)
    assert said == f"{VERSION} (commit abc1234)\n"
