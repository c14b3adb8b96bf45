"""A fleet's registered models. Each belongs to one workspace, and no other changes it."""

from collections.abc import Callable, Mapping

from mlflow.entities import Run

from cm_core.store.files import slug
from cm_core.store.identity import WorkspaceId
from cm_core.tracking.model_cards import ModelCard
from tasks.mlflow.tracking import CHAMPION, OWNER_TAG, Tracking, model_name


class Registry:
    """The models that bear a fleet's name. They are listed once, and changes are noted here."""

    def __init__(self, tracking: Tracking, fleet: str, me: WorkspaceId) -> None:
        self._tracking, self._fleet, self._me = tracking, fleet, me
        models = list(tracking.models(f"name LIKE '{slug(fleet)}--%'"))
        self.tags = {model.name: dict(model.tags) for model in models}
        self._champions = {model.name: str(model.aliases.get(CHAMPION, "")) for model in models}

    def name_for(self, *parts: str) -> str:
        """The usual name of a model, or a longer one if the usual one is someone else's."""
        usual = model_name(self._fleet, *parts)
        apart = self._me.set_apart(usual)
        is_taken = usual in self.tags and self.tags[usual].get(OWNER_TAG) != str(self._me)
        return apart if is_taken or apart in self.tags else usual

    def champion(self, name: str) -> str:
        """The number of the champion's version. It is empty if there is none, or no such model."""
        return self._champions.get(name, "")

    def register(
        self,
        run: Run,
        name: str,
        text: str,
        loader: str,
        tags: Mapping[str, str],
        card: Callable[[], ModelCard],
        champion: bool,
    ) -> None:
        tags = {**tags, OWNER_TAG: str(self._me)}
        number = self._tracking.register(
            run,
            name,
            text,
            loader=loader,
            tags=tags,
            champion=champion,
            is_known=name in self.tags,
            card=card,
        )
        self.tags.setdefault(name, tags)
        if champion:
            self._champions[name] = number

    def retire_champion(self, name: str) -> None:
        if self._champions.pop(name, ""):
            self._tracking.client.delete_registered_model_alias(name, CHAMPION)

    def adopt(self, name: str) -> None:
        self._tracking.client.set_registered_model_tag(name, OWNER_TAG, str(self._me))
        self.tags[name][OWNER_TAG] = str(self._me)

    def warnings(self) -> list[str]:
        """Word of the first model that could not have its usual name."""
        for name, tags in self.tags.items():
            if self._me.set_apart(name) in self.tags:
                return [self._me.name_is_taken(f"MLflow's model {name}", tags.get(OWNER_TAG), name)]
        return []
