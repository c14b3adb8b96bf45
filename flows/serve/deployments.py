"""The fleet's two deployments: their schedules, and their name on a server that others share."""

from collections.abc import Set
from datetime import UTC, datetime

from cronsim import CronSim
from prefect.client.orchestration import PrefectClient
from prefect.client.schemas.filters import DeploymentFilter, FlowFilter
from prefect.client.schemas.responses import DeploymentResponse
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from cm_core.config import Fleet
from cm_core.errors import ConfigError
from cm_core.store.files import slug
from cm_core.store.identity import WorkspaceId
from flows.daily import daily, retrain
from flows.terminal import tell

OWNER_PREFIX = "workspace:"


async def own_deployments(client: PrefectClient, fleet: Fleet) -> list[RunnerDeployment]:
    """The deployments under the fleet's name, or under a longer one if that is someone else's.

    To take another's name would replace their schedule, and cancel their runs.
    """
    me, name = WorkspaceId.of(fleet.workspace), slug(fleet.name)
    found = await client.read_deployments(
        flow_filter=FlowFilter.model_validate({"name": {"any_": [daily.name, retrain.name]}}),
        deployment_filter=DeploymentFilter.model_validate({"name": {"any_": [name]}}),
    )
    if others := [each for each in found if not _is_own(each, fleet, me)]:
        warning = me.name_is_taken(f"Prefect's deployment {name}", _owner(others[0]), name)
        tell(f"Warning: {warning}", style="yellow")
        name = me.set_apart(name)
    return deployments(fleet, name, f"{OWNER_PREFIX}{me}")


def deployments(fleet: Fleet, name: str | None = None, *tags: str) -> list[RunnerDeployment]:
    """The daily flow and the retraining, on the fleet file's schedules."""
    files = {"fleet_file": str(fleet.file), "workspace": str(fleet.workspace)}
    found = []
    for flow, key, extra in ((daily, "run", {"scheduled": True}), (retrain, "retrain", {})):
        line = getattr(fleet.schedule, key)
        try:
            plain, day_or = spelled_out(line)
            schedule = Cron(plain, timezone=fleet.zone.key, day_or=day_or, slug=key)
        except ValueError:
            raise ConfigError(
                f"{fleet.file}: schedule.{key}: Prefect cannot follow {line!r}. "
                "Write it with numbers, commas, ranges and steps."
            ) from None
        # No concurrency limit is set on the server, where a crash would leave its slot taken.
        # The runner's limit and the workspace's lock both end with the process that holds them.
        deployment = RunnerDeployment.from_flow(
            flow,
            name or slug(fleet.name),
            schedule=schedule,
            parameters=files | extra,
            tags=["windcm", *tags],
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        found.append(deployment)
    return found


def spelled_out(line: str) -> tuple[str, bool]:
    """A cron line as plain lists, and whether either day field is enough to make a day due.

    windcm reads a line as Debian's cron does. Prefect reads steps, ranges and the two day fields
    in its own way, but both agree on lists.
    """
    cron = CronSim(line, datetime.now(UTC))
    weekdays = {_weekday(day) for day in cron.weekdays}
    days = {"L" if day == CronSim.LAST else day for day in cron.days}
    sizes = ((cron.minutes, 60), (cron.hours, 24), (days, 31), (cron.months, 12), (weekdays, 7))
    if CronSim.LAST_WEEKDAY in cron.days:
        raise ValueError("Prefect knows no last working day.")
    fields = [_listed(values, size) for values, size in sizes]
    day_or = not cron.day_and
    if day_or and "*" in (fields[2], fields[4]):
        fields[2] = fields[4] = "*"
    if day_or and "#" in fields[4]:
        raise ValueError("Prefect cannot join the nth weekday of a month with other days.")
    return " ".join(fields), day_or


def _weekday(day: int | tuple[int, int]) -> int | str:
    """Sunday is both 0 and 7. A pair is the nth such day of a month."""
    return day % 7 if isinstance(day, int) else f"{day[0] % 7}#{day[1]}"


def _listed(values: Set[object], size: int) -> str:
    numbers = sorted(value for value in values if isinstance(value, int))
    words = sorted(value for value in values if isinstance(value, str))
    return "*" if len(numbers) == size else ",".join([*map(str, numbers), *words])


def _owner(deployment: DeploymentResponse) -> str | None:
    tags = (tag for tag in deployment.tags if tag.startswith(OWNER_PREFIX))
    return next((tag.removeprefix(OWNER_PREFIX) for tag in tags), None)


def _is_own(deployment: DeploymentResponse, fleet: Fleet, me: WorkspaceId) -> bool:
    if owner := _owner(deployment):
        return owner == str(me)
    return deployment.parameters.get("workspace") == str(fleet.workspace)  # Release 1 set no tag.
