"""A small fleet in a scratch folder, and a signal that is exact in every format."""

from dataclasses import dataclass, field

import numpy as np
import pytest
import yaml

from cm_core.config import load_fleet
from cm_core.errors import ReadError
from cm_core.readers import Account, discover, read_source_file
from cm_core.records import Bookmark, OperatingData, Rejection, Snapshot


@dataclass
class Taken:
    snapshots: list = field(default_factory=list)
    operating: list = field(default_factory=list)
    problems: list = field(default_factory=list)
    bookmarks: list = field(default_factory=list)
    accounts: list = field(default_factory=list)


class Site:
    def __init__(self, folder):
        self.folder = folder

    def write(self, name, content, encoding="utf-8"):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    def fleet(self, source, turbines=("T1",), channels=("x",), **top):
        components = {f"part_{name}": {"channels": [name]} for name in channels}
        keys = {
            "name": "test",
            "timezone": "UTC",
            "turbine_types": {"a": {"components": components}},
            "turbines": {name: {"type": "a"} for name in turbines},
            "sources": [source],
            **top,
        }
        return load_fleet(self.write("fleet.yaml", yaml.safe_dump(keys)))

    def read(self, source, bookmark=None, **top):
        fleet, taken, layouts = self.fleet(source, **top), Taken(), {}
        lists = {
            Snapshot: taken.snapshots,
            OperatingData: taken.operating,
            Bookmark: taken.bookmarks,
        }
        for file in discover(fleet).files:
            taken.accounts.append(account := Account(layouts))
            try:
                for record in read_source_file(fleet, file, bookmark, account):
                    if isinstance(record, Rejection):
                        taken.problems.append(record.reason)
                    else:
                        lists[type(record)].append(record)
            except ReadError as error:
                taken.problems.append(str(error))
        return taken


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


@pytest.fixture
def signal():
    return np.random.default_rng(1).normal(0, 2, 2560).round(4)
