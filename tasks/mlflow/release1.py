"""Release 1 did not tag its runs and models with their workspace. This gives them the tag."""

from collections.abc import Mapping, Sequence

from mlflow.entities import Run

from tasks.mlflow.logbook import Logbook
from tasks.mlflow.tracking import OWNER_TAG, VERSION_TAG


def adopt_untagged(book: Logbook, runs: Sequence[Run]) -> None:
    """Take what this workspace logged, of the fleet's models and of its components' `runs`."""
    for name, tags in book.registry.tags.items():
        if _is_untagged(book, tags) and _logged_here(book, tags, name):
            book.registry.adopt(name)
    untagged = [run for run in runs if _is_untagged(book, run.data.tags)]
    if own := [run for run in untagged if _logged_here(book, run.data.tags)]:
        for summary in book.tracking.runs("tags.key = 'summary'"):
            book.client.set_tag(summary.info.run_id, "key", book.summary_key)
    for run in own:
        book.client.set_tag(run.info.run_id, OWNER_TAG, str(book.me))
        run.data.tags[OWNER_TAG] = str(book.me)


def _is_untagged(book: Logbook, tags: Mapping[str, str]) -> bool:
    return OWNER_TAG not in tags and tags.get("fleet") == book.fleet.name and "component" in tags


def _logged_here(book: Logbook, tags: Mapping[str, str], model: str = "") -> bool:
    if book.tracking.is_private:
        return True
    if "turbine" in tags:
        ledger = book.store.recall(*book.ledger_name(tags["turbine"]))
        return bool(ledger) and OWNER_TAG not in ledger
    # A remaining-life model, which two workspaces may have shared. Its champion decides.
    champion = book.registry.champion(model)
    return any(
        book.store.model_file(version.tags.get(VERSION_TAG, "")).exists()
        for version in book.client.search_model_versions(f"name = '{model}'")
        if champion in ("", str(version.version))
    )
