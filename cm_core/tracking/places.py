"""Where the last run left things on the tracking server, so that pages can link to them.

A component's run is replaced whenever its scores change, so the report's files cannot hold its id.
"""

from dataclasses import asdict, dataclass
from typing import Self

from cm_core.store import Store

MEMO = ("mlflow", "places")
COMPARISON_VIEW = "windcm-turbines"
"""The key of the experiment's saved view that compares the turbines."""


@dataclass(frozen=True)
class ComponentPlace:
    run: str
    model: str
    champion: str
    """The number of the champion's version, or nothing while there is none."""


@dataclass(frozen=True)
class Places:
    experiment: str
    turbines: dict[str, dict[str, ComponentPlace]]

    @classmethod
    def recall(cls, store: Store) -> Self | None:
        if not (memo := store.recall(*MEMO)):
            return None
        turbines = {
            turbine: {component: ComponentPlace(**place) for component, place in components.items()}
            for turbine, components in memo["turbines"].items()
        }
        return cls(memo["experiment"], turbines)

    def remember(self, store: Store) -> None:
        store.remember(*MEMO, value=asdict(self))

    def of(self, turbine: str, component: str) -> ComponentPlace | None:
        return self.turbines.get(turbine, {}).get(component)
