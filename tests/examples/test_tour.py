"""The notebook runs in a real kernel, and its results bear out its text."""

import re
from pathlib import Path

import nbformat
from nbclient import NotebookClient

TOUR = Path(__file__).parents[2] / "examples" / "tour.ipynb"


def test_the_notebook_is_kept_without_outputs():
    assert not any(cell.get("outputs") for cell in nbformat.read(TOUR, 4).cells)


def test_the_notebook_names_the_fault_and_shows_what_a_lower_threshold_costs(tmp_path, monkeypatch):
    # A developer's own kernels and start-up files stay out of it.
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    book = NotebookClient(nbformat.read(TOUR, 4), timeout=600).execute(cwd=tmp_path)

    outputs = [output for cell in book.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert sum("application/vnd.plotly.v1+json" in each.get("data", {}) for each in outputs) == 3
    printed = "".join(output.get("text", "") for output in outputs)
    print(printed)
    assert "\ninner_race: " in printed

    def default_and_eager(row):
        return map(int, re.search(rf"{row} +(\d+) +(\d+)", printed).groups())

    notice, eager_notice = default_and_eager("days of notice")
    false, eager_false = default_and_eager("under a warning")
    assert 7 <= notice < eager_notice
    assert 0 == false < eager_false
