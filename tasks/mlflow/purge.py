"""The runs that windcm has replaced in the workspace's own database go for good after a week."""

from datetime import timedelta

from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from tasks.databases import shrink
from tasks.mlflow.logbook import Logbook
from tasks.mlflow.tracking import OWNER_TAG

# In this time a user can still restore a run, for a note that they made on it.
GRACE = timedelta(days=7)


def purge_replaced_runs(book: Logbook) -> None:
    """It does what `mlflow gc` does, which has no public function, but to windcm's runs alone."""
    if not book.tracking.is_private:
        return
    store = book.client._tracking_client.store
    deleted = map(store.get_run, store._get_deleted_runs(GRACE // timedelta(milliseconds=1)))
    own = {"kind": "component", OWNER_TAG: str(book.me)}
    replaced = [run.info for run in deleted if own.items() <= run.data.tags.items()]
    for run in replaced:
        get_artifact_repository(run.artifact_uri).delete_artifacts()
        store._hard_delete_run(run.run_id)
    if replaced:
        shrink(book.fleet.workspace / "mlflow.db")
