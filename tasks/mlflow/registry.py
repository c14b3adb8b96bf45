"""A fleet's registered models. Each belongs to one workspace, and no other changes it."""

from collections.abc import Callable, Mapping

from mlflow.entities import Run
from mlflow.entities.model_registry import ModelVersion

from cm_core.store.files import slug
from cm_core.store.identity import WorkspaceId
from cm_core.tracking.model_cards import ModelCard
from tasks.mlflow.tracking import CHAMPION, OWNER_TAG, VERSION_TAG, Tracking, model_name

# On a registered model: the number of the version that windcm last gave the alias, or `none`.
CROWNED_TAG = "windcm.champion"


class Registry:
    """The models that bear a fleet's name. They are listed once, and changes are noted here."""

    def __init__(self, tracking: Tracking, fleet: str, me: WorkspaceId) -> None:
        self._tracking, self._fleet, self._me = tracking, fleet, me
        models = list(tracking.models(f"name LIKE '{slug(fleet)}--%'"))
        self.tags = {model.name: dict(model.tags) for model in models}
        self._champions = {model.name: str(model.aliases.get(CHAMPION, "")) for model in models}
        self._overruled: dict[str, list[str]] = {}

    def name_for(self, *parts: str) -> str:
        """The usual name of a model, or a longer one if the usual one is someone else's."""
        usual = model_name(self._fleet, *parts)
        apart = self._me.set_apart(usual)
        is_taken = usual in self.tags and self.tags[usual].get(OWNER_TAG) != str(self._me)
        return apart if is_taken or apart in self.tags else usual

    def champion(self, name: str) -> str:
        """The number of the champion's version. It is empty if there is none, or no such model."""
        return self._champions.get(name, "")

    def crowned(self, name: str) -> str:
        """The same as windcm last set it, whoever has moved the alias since."""
        return self.tags.get(name, {}).get(CROWNED_TAG, "").removeprefix("none")

    def moved_to(self, name: str) -> str | None:
        """The number of the version to which somebody else has moved the alias."""
        is_moved = CROWNED_TAG in self.tags.get(name, {}) and self.champion(name) != self.crowned(
            name
        )
        return self.champion(name) if is_moved else None

    def versions(self, name: str) -> dict[str, ModelVersion]:
        """By the workspace's own ids."""
        found = self._tracking.versions(name) if name in self.tags else ()
        return {each.tags[VERSION_TAG]: each for each in found if VERSION_TAG in each.tags}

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
            champion=False,
            is_known=name in self.tags,
            card=card,
        )
        self.tags.setdefault(name, tags)
        if champion:
            self.crown(name, number)

    def crown(self, name: str, number: str) -> None:
        """Give a version the alias, or none if `number` is empty."""
        if name not in self.tags:
            return
        client, moved = self._tracking.client, self.moved_to(name)
        if moved not in (None, number):
            change = f"moved `{CHAMPION}` to version {moved}" if moved else f"removed `{CHAMPION}`"
            self._overruled.setdefault(name, []).insert(
                0,
                f"Somebody has {change} of MLflow's model {name}. The alias only shows which "
                "version scores, so it has been put back.",
            )
        if number != self.champion(name):
            if number:
                client.set_registered_model_alias(name, CHAMPION, number)
            else:
                client.delete_registered_model_alias(name, CHAMPION)
            self._champions[name] = number
        if self.tags[name].get(CROWNED_TAG) != (mark := number or "none"):
            client.set_registered_model_tag(name, CROWNED_TAG, mark)
            self.tags[name][CROWNED_TAG] = mark

    def retire_champion(self, name: str) -> None:
        self.crown(name, "")

    def advise(self, name: str, cure: str) -> None:
        """Add to the warning that an alias was put back."""
        self._overruled.setdefault(name, []).append(cure)

    def adopt(self, name: str) -> None:
        self._tracking.client.set_registered_model_tag(name, OWNER_TAG, str(self._me))
        self.tags[name][OWNER_TAG] = str(self._me)

    def warnings(self) -> list[str]:
        """Word of each alias that was put back, and of the first model under an unusual name."""
        found = [" ".join(sentences) for sentences in self._overruled.values()]
        for name, tags in self.tags.items():
            if self._me.set_apart(name) in self.tags:
                model = f"MLflow's model {name}"
                return [*found, self._me.name_is_taken(model, tags.get(OWNER_TAG), name)]
        return found
