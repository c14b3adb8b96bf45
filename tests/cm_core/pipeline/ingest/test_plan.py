import shutil

from cm_core.pipeline.ingest import plan_ingest
from tests.support import WAVEFORMS, noise


def test_a_missing_folder_is_unreachable_and_an_emptied_one_is_not(site):
    site.configure(sources=[WAVEFORMS, {"path": "in/scada.csv", "kind": "scada"}])
    site.record(0, noise(1))
    site.ingest()
    shutil.rmtree(site.folder / "in" / "A")
    plan = plan_ingest(site.fleet, site.store)
    assert plan.unreachable == []
    assert "scada.csv does not exist" in plan.warnings[0]
    shutil.rmtree(site.folder / "in")
    plan = plan_ingest(site.fleet, site.store)
    assert f"the folder {site.folder / 'in'} does not exist. Mount" in plan.unreachable[0]
    assert plan.warnings == []


def test_an_empty_folder_where_a_share_was_mounted_is_unreachable(site, monkeypatch):
    def unreachable():
        return plan_ingest(site.fleet, site.store).unreachable

    (site.folder / "in").mkdir()
    with monkeypatch.context() as patch:  # Only root may mount.
        patch.setattr("os.path.ismount", lambda path: True)
        assert unreachable() == []
    assert ["a share was mounted" in unreachable()[0] for _ in range(2)] == [True, True]
    site.record(0, noise(1))
    assert unreachable() == []
    shutil.rmtree(site.folder / "in" / "A")
    assert unreachable() == []
