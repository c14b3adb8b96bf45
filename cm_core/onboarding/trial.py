"""A draft is tried on its own files, so that it can write out their layout and ask what is left."""

import re
from contextlib import suppress
from itertools import islice

import yaml

from cm_core.config.fleet import Fleet
from cm_core.config.loading import validate
from cm_core.errors import ReadError, WindcmError
from cm_core.onboarding.findings import Survey, mapping, scalar
from cm_core.readers import Account, SourceFile, discover, read_source_file

# These may differ between files without harm, so the draft shows them and does not set them.
_OF_ONE_FILE = ("separator", "heading_line", "unit_line", "first_line")
_COLUMNS = ("time", "turbine", "channel", "rpm", "power", "tag", "value")
_STATED = (*(f"{what}_column" for what in _COLUMNS), "indicators", "date_order", "units")


def add_layouts(draft: str, sources: list[Survey]) -> None:
    """Read a file of each source as if every example value in the draft were accepted."""
    accepted = re.sub(r"(?m)^( {0,4})# (\w+: [^…\n]*# TODO)", r"\1\2", draft)
    with suppress(WindcmError, yaml.YAMLError):
        fleet = validate(Fleet, yaml.safe_load(accepted))
        firsts = {file.source: file for file in reversed(discover(fleet).files) if not file.problem}
        for index, file in firsts.items():
            _add_layout(fleet, file, sources[index])


def _add_layout(fleet: Fleet, file: SourceFile, found: Survey) -> None:
    account = Account()
    try:
        next(read_source_file(fleet, file, account=account), None)
    except ReadError as error:
        reason = str(error).removeprefix(file.name).lstrip(":, ")
        found.doubts.append(re.sub(r" under sources\[\d+\] in fleet.yaml", "", reason))
    asked = {*found.keys, *found.guesses, *found.open_keys}
    found.keys |= {k: x for k, x in account.keys.items() if k in _STATED and k not in asked}
    terms = account.terms.items()
    if assumed := {
        part[8:]: x.text.partition(",")[0] for part, x in terms if "by default" in x.text
    }:
        stated = found.keys.pop("units", {})
        question = f"confirm the unit of {' and '.join(assumed)}, which the files do not state"
        found.guesses["units"] = (mapping(assumed | stated), question)  # type: ignore[operator]
    if own := [
        f"{key}: {scalar(account.keys[key])}" for key in _OF_ONE_FILE if key in account.keys
    ]:
        found.notes.append(f"Found in each file unless you set them: {', '.join(own)}")
    if account.passed_over:
        found.notes.append(f"Passed over: {'; '.join(islice(account.passed_over, 8))}")
    if account.keys.get("heading_line") and found.channels.keys() & {"0", "1"}:
        found.doubts.append(
            "the first line is taken for headings; if it is a sample, set first_line: 1"
        )
