"""The layout that each source's first files have shown, to which its later files are held."""

import json
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from cm_core.config import Fleet
from cm_core.errors import ReadError
from cm_core.readers import Account, SourceFile, layout_name, read_source_file
from cm_core.store import Store

_FILES_TRIED = 5


class KnownLayouts:
    """Those of one turbine's files, or with None of all. Only one task at a time writes each."""

    def __init__(self, fleet: Fleet, store: Store, owner: str | None) -> None:
        self._store, self._memo = store, ("layouts", owner or "(any)")
        own, names = store.recall(*self._memo), tuple(layout_name(fleet, x) for x in fleet.sources)
        self._saved = json.dumps(own)
        every = store.recall("layouts", "(any)") | own
        self.layouts: dict[str, Any] = {x: every[x] for x in every if x.startswith(names)}

    def save(self) -> None:
        if (text := json.dumps(self.layouts)) != self._saved:
            self._store.remember(*self._memo, value=self.layouts)
            self._saved = text


def settle_shared_layouts(fleet: Fleet, store: Store, files: Sequence[SourceFile]) -> None:
    """Turbines are read side by side, so the layout of a table that each one has is found first."""
    known, last = KnownLayouts(fleet, store, None), datetime.max.replace(tzinfo=UTC)
    for index, source in enumerate(fleet.sources):
        is_shared = source.kind != "waveforms" and "turbine" in source.pattern.fields
        own = [file for file in files if is_shared and file.source == index and not file.problem]
        for file in sorted(own, key=lambda file: (file.time or last, file.name))[:_FILES_TRIED]:
            if source.layout or any(
                x.startswith(layout_name(fleet, source)) for x in known.layouts
            ):
                break
            with suppress(ReadError):  # It is reported when its turn comes.
                next(read_source_file(fleet, file, account=Account(known.layouts)), None)
    known.save()
