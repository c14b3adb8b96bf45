"""What the windcm that is imported offers to programs, one fact a line.

A line reads `kind | owner | item`, as in `flag | windcm run | --until`. A release keeps its promise
if every line of an earlier one is still there, and no owner `needs` more than it did.
"""

import dataclasses
import inspect
import pkgutil
import tempfile
from pathlib import Path

import typer

# All that these export is public.
PACKAGES = ("cm_core", "cm_core.dsp", "cm_core.indicators")
FLOWS = ("daily", "ingest", "features", "retrain", "score", "log", "tidy")
# The manual, the compose file, deployments or registered models name these.
NAMES = (
    "cm_core.health.diagnosis.diagnose",
    "cm_core.records.Waveform",
    "cm_core.simulate.studies.write_campaign",
    "cm_core.store.Store",
    "flows.cli.main",
    *(f"flows.daily.{flow}" for flow in FLOWS),
    "flows.outcome.Outcome",
    "flows.outcome.RunFailed",
    "flows.runtime.embedded",
    "flows.serve.apps.mlflow",
    "tasks.log.log_to_mlflow",
    *(f"tasks.models.{model}._load_pyfunc" for model in ("baseline", "classifier", "life")),
)
# The manual says that the columns of `assessments` may change, so they are not among these.
TABLES = (
    *("snapshots", "scada", "features", "baselines", "scores", "status", "alarms"),
    *("events", "recorded_events", "rejected", "unmatched"),
)
# Tables since release 2, with those of their columns that the manual calls working data.
OTHER_TABLES = {
    "renames": (),
    "forgotten": ("modified_ns", "row", "settings", "reading", "features"),
}
PLAIN = (bool, int, float, str, type(None))


def offered():
    facts = (*_names(), *_commands(), *_routes(), *_keys(), *_columns())
    return sorted({" | ".join(map(str, fact)) for fact in facts})


def broken(earlier, now):
    """The lines that show a program written against `earlier` to fail with `now`."""
    owners = {line.split(" | ")[1] for line in earlier}
    gone = [line for line in set(earlier) - set(now) if not line.startswith("needs")]
    demands = [
        line
        for line in set(now) - set(earlier)
        if line.startswith("needs") and line.split(" | ")[1] in owners
    ]
    return [*(f"gone: {line}" for line in sorted(gone)), *(f"new: {line}" for line in demands)]


def _names():
    exported = [
        f"{home}.{name}" for home in PACKAGES for name in pkgutil.resolve_name(home).__all__
    ]
    for name in (*exported, *NAMES):
        try:
            found = pkgutil.resolve_name(name)
        except (ImportError, AttributeError):
            continue
        yield "name", *name.rsplit(".", 1)
        if inspect.isclass(found):
            yield from _members(name, found)
        if callable(found) and not (inspect.isclass(found) and issubclass(found, Exception)):
            yield from _signature(name, getattr(found, "fn", found))  # Prefect wraps its flows.
    for indicator in pkgutil.resolve_name("cm_core.indicators").INDICATORS:
        yield "entry", "cm_core.indicators.INDICATORS", indicator


def _members(name, kind):
    for base in kind.__mro__[1:]:
        if issubclass(base, Exception) and base.__module__ == "builtins":
            yield "is a", name, base.__name__
    for member in _attributes(kind):
        yield "attribute", name, member
        if inspect.isfunction(found := getattr(kind, member, None)) or inspect.ismethod(found):
            yield from _signature(f"{name}.{member}", found)


def _attributes(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    members = {*dir(kind), *(field.name for field in fields)} - set(dir(Exception))
    return [member for member in members if not member.startswith("_")]


def _signature(name, function):
    signature = inspect.signature(function)
    yield "call", name, "()"
    for place, parameter in enumerate(signature.parameters.values()):
        if parameter.kind is parameter.VAR_POSITIONAL:
            yield "parameter", name, "*"
            continue
        by_place = "" if parameter.kind is parameter.KEYWORD_ONLY else f" at {place}"
        yield "parameter", name, f"{parameter.name}{by_place}"
        if parameter.default is parameter.empty:
            yield "needs", name, parameter.name
        elif isinstance(parameter.default, PLAIN):
            yield "default", name, f"{parameter.name}={parameter.default!r}"
    # What a model's loader returns is for MLflow alone, which only calls `predict`.
    if dataclasses.is_dataclass(signature.return_annotation) and "_load_pyfunc" not in name:
        for member in _attributes(signature.return_annotation):
            yield "result has", name, member


def _commands(name="windcm", command=None):
    command = command or typer.main.get_command(pkgutil.resolve_name("flows.cli").app)
    yield "command", name, "exists"
    place = 0
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            label, place = f"argument {place}", place + 1
            yield "takes", name, label + (", or several" if parameter.nargs == -1 else "")
        else:
            label = max(parameter.opts, key=len)
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield "flag", name, flag + ("" if parameter.is_flag else " VALUE")
            if parameter.multiple:
                yield "repeats", name, label
        if parameter.required:
            yield "needs", name, label
        for choice in parameter.type_descriptor.choices or ():
            yield "choice", name, f"{label}: {choice}"
    for word, below in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", below)


def _routes():
    from fastapi import FastAPI

    from flows.serve.api import reading, writing

    app = FastAPI()
    for module in (reading, writing):
        app.include_router(module.router)
    described = app.openapi()
    for path, methods in described["paths"].items():
        for method, operation in methods.items():
            name = f"{method.upper()} {path}"
            yield "route", name, "exists"
            for parameter in operation.get("parameters", ()):
                yield "takes", name, parameter["name"]
                if parameter["required"]:
                    yield "needs", name, parameter["name"]
            bodies = {"body": operation.get("requestBody", {})} | operation["responses"]
            for part, body in bodies.items():
                schema = body.get("content", {}).get("application/json", {}).get("schema", {})
                facts = _section(f"{name} {part}", schema, described["components"]["schemas"])
                # An answer may gain keys, and a request may not be asked for more.
                yield from (fact for fact in facts if part == "body" or fact[0] != "needs")


def _keys():
    from cm_core.config import Fleet
    from cm_core.config.campaign import Campaign

    for name, model in (("fleet", Fleet), ("campaign", Campaign)):
        schema = model.model_json_schema()
        yield from _section(name, schema, schema["$defs"])


def _section(path, schema, definitions):
    """`*` in a path stands for any entry of a list or mapping."""
    if reference := schema.get("$ref"):
        yield from _section(path, definitions[reference.rpartition("/")[2]], definitions)
    for option in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        yield from _section(path, option, definitions)
    for entry in (schema.get("items"), schema.get("additionalProperties")):
        if isinstance(entry, dict):
            yield from _section(f"{path}.*", entry, definitions)
    for key, below in schema.get("properties", {}).items():
        yield "key", path, key
        yield from _section(f"{path}.{key}", below, definitions)
    for key in schema.get("required", ()):
        yield "needs", path, key
    for value in schema.get("enum", [schema["const"]] if "const" in schema else ()):
        yield "value", path, value


def _columns():
    from cm_core.store import Store

    with tempfile.TemporaryDirectory() as folder:
        store = Store.create(Path(folder))
        for table in (*TABLES, *OTHER_TABLES):
            for column in getattr(store, table).arrow().schema:
                if column.name not in OTHER_TABLES.get(table, ()):
                    yield "column", table, f"{column.name}: {column.type}"
