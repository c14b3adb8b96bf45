"""What an installation brings. The tests' own environment has everything, and would hide a gap."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from sqlalchemy import make_url

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]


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
