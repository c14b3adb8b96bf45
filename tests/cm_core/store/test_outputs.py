import pytest

from cm_core.errors import StoreError
from cm_core.report.page import render
from cm_core.simulate import Farm, Turbine, write_farm
from cm_core.simulate.studies import write_campaign, write_slow_bearings
from cm_core.store.outputs import LIST_FILE, claim_files

NAMES = ["index.html", "table.csv"]


@pytest.fixture
def written(tmp_path):
    claim_files(tmp_path, NAMES)
    (tmp_path / "index.html").write_text(render("base.html", title="Côte"), encoding="utf-8")
    (tmp_path / "table.csv").write_text("a,b")
    return tmp_path


def test_what_was_written_before_may_be_written_again_and_is_named_once_it_is_not(written):
    assert claim_files(written, NAMES) == set()
    assert claim_files(written, ["index.html"]) == {written / "table.csv"}


@pytest.mark.parametrize("lose", [lambda path: path.unlink(), lambda path: path.write_text('["i')])
def test_a_folder_without_its_list_is_known_by_its_page(written, lose):
    lose(written / LIST_FILE)
    assert claim_files(written, NAMES) == set()


@pytest.mark.parametrize("name", ["index.html", "labels.csv"])
def test_a_file_that_the_user_has_put_there_since_is_refused(written, name):
    (written / name).write_text("Mine")
    with pytest.raises(StoreError, match=f"{name} was not written by windcm.*another folder"):
        claim_files(written, [*NAMES, name])


@pytest.mark.parametrize(
    ("write", "name"),
    [
        *(
            (lambda folder: write_farm(Farm((Turbine("A"),), days=0), folder), name)
            for name in ("fleet.yaml", "events.csv")
        ),
        (lambda folder: write_campaign(folder, seconds=0.1), "campaign.yaml"),
        (lambda folder: write_campaign(folder, seconds=0.1), "WTG03_1300.wav"),
        (lambda folder: write_slow_bearings(folder, (60,), 1, 256), "labels.csv"),
        (lambda folder: write_slow_bearings(folder, (60,), 1, 256), "healthy_60rpm_0.wav"),
    ],
)
def test_the_simulators_replace_their_own_files_and_no_real_ones(tmp_path, write, name):
    for _ in range(2):
        write(tmp_path / "simulated")
    (tmp_path / name).write_text("Real")
    with pytest.raises(StoreError, match=name):
        write(tmp_path)
    assert (tmp_path / name).read_text() == "Real"
