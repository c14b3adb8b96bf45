import pytest

from tests.cm_core.pipeline.worn_site import copy_of, worn_site


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    return worn_site(tmp_path_factory.mktemp("worn"))


@pytest.fixture
def worn(original, tmp_path):
    return copy_of(original, tmp_path / "copy")
