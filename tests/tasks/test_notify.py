from prefect import flow
from prefect.artifacts import Artifact

from tasks.notify import notify
from tasks.report import artifact_key, write_report
from tests.cm_core.report.workspaces import alarm, make_fleet, status


def test_a_flow_leaves_the_report_a_summary_in_prefect_and_a_message(
    tmp_path, receivers, prefect_server
):
    up, _ = receivers
    fleet, store = make_fleet(tmp_path, name="Højby Nord_1", notifications={"to": up.url})
    store.status.write([status(state="warning")])
    store.alarms.write([alarm()])
    index, warnings = flow(lambda: (write_report(fleet), notify(fleet, [])), name="morning")()
    assert (index, warnings, len(up.messages)) == (fleet.workspace / "report/index.html", [], 1)
    assert "WTG01 needs a visit." in Artifact.get(artifact_key(fleet)).data
