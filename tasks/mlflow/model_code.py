"""The part of windcm that a model needs in order to predict, and the packages that this needs.

windcm is on no package index, where a stranger's package could bear its name. So a model's
requirements never name it, and the model brings that part along.
"""

import ast
import io
import sys
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).parents[2]
OWN = ("cm_core", "tasks")
DISTRIBUTIONS = {"yaml": "pyyaml", "sklearn": "scikit-learn"}


@dataclass(frozen=True)
class ModelCode:
    archive: bytes
    """A zip file that Python can import from. The same source gives the same bytes."""
    requirements: list[str]


@cache
def code_of(loader: str) -> ModelCode:
    """All that the module `loader` imports, directly or not."""
    waiting, seen, sources = [loader, "cm_core.version", "pandas", "yaml"], set(), {}
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        waiting += filter(None, [name.rpartition(".")[0]])
        if file := _file_of(name):
            # That package sets variables for Prefect and MLflow, which a model must not.
            sources[file] = b"" if name == "tasks" else (ROOT / file).read_bytes()
            waiting += _imports(ast.parse(sources[file]))
    others = {name for name in seen if "." not in name}.difference(OWN, sys.stdlib_module_names)
    names = sorted(DISTRIBUTIONS.get(name, name.replace("_", "-")) for name in others)
    return ModelCode(_zipped(sources), [f"{name}=={version(name)}" for name in names])


def _file_of(name: str) -> str | None:
    """None for another's module, and for a name inside a module."""
    if name.partition(".")[0] not in OWN:
        return None
    path = name.replace(".", "/")
    return next((f for f in (f"{path}/__init__.py", f"{path}.py") if (ROOT / f).is_file()), None)


def _imports(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif not (isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):
                yield from _imports(child)


def _zipped(sources: dict[str, bytes]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for file, source in sorted(sources.items()):
            archive.writestr(zipfile.ZipInfo(file), source, zipfile.ZIP_DEFLATED)
    return content.getvalue()
