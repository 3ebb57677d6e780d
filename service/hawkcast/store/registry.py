"""Which models are stored and which of them serve: the rules, with no I/O. `store/models.py` keeps this in Redis."""

from typing import Any, Literal

import msgspec

from hawkcast.errors import InputError, quoted
from hawkcast.events.event import CountedType
from hawkcast.shapes import ModelComparison

REGISTRY_VERSION = 1
DEFAULT_TARGET: CountedType = "view"

# For each target. They are counted apart, so that a run of refused models cannot push out the way back.
KEPT_TURNS = 4
KEPT_OF_EACH_OTHER_STATE = 2
_KEPT_REJECTIONS = 200

ModelState = Literal["active", "candidate", "retired", "refused", "rolled_back"]


class UnknownModel(InputError):
    pass


class ModelConflict(InputError):
    """A change that the models' present state does not allow. Nothing was changed."""


class SeenData(msgspec.Struct, frozen=True):
    """What a model was trained on, in event time."""

    newest_created_at: float  # an item created after this is new to it
    newest_event_at: float
    median_created_at: float  # half of its items were created after this


class StoredModel(msgspec.Struct, kw_only=True):
    name: str
    target: CountedType
    checksum: str
    source: Literal["learned", "pushed"]
    state: ModelState = "candidate"
    trained_at: float | None  # wall time
    items: int
    validation: list[dict[str, Any]]  # the manifest's figures for each reference horizon
    seen: SeenData | None = None  # not known for a pushed model
    comparison: ModelComparison | None = None
    note: str | None = None  # why it is in this state


class Turn(msgspec.Struct, frozen=True):
    """One promotion, with what is needed to undo it."""

    name: str | None  # None for the starter
    target_before: CountedType | None = None  # set if it also changed the default target


class Registry(msgspec.Struct):
    version: int = REGISTRY_VERSION
    models: list[StoredModel] = []  # oldest first
    turns: dict[CountedType, list[Turn]] = {}  # for each target; the last one serves
    target: CountedType = DEFAULT_TARGET  # the default, for processes that set neither `target` nor `model`
    rejected: list[str] = []  # the names that were rolled back, which outlive their bundles
    holds: dict[CountedType, float] = {}  # see `held_until`

    def find(self, name: str) -> StoredModel | None:
        return next((model for model in self.models if model.name == name), None)

    def get(self, name: str) -> StoredModel:
        if model := self.find(name):
            return model
        raise UnknownModel(f"there is no stored model named {quoted(name)}: `hawkcast models list` shows them")

    def active_name(self, target: CountedType) -> str | None:
        """None means the starter."""
        turns = self.turns.get(target)
        return turns[-1].name if turns else None

    def active(self, target: CountedType) -> StoredModel | None:
        name = self.active_name(target)
        return self.find(name) if name else None

    def held_until(self, target: CountedType) -> float | None:
        """After a learned model is rolled back: the creation time of the newest item that it had seen.

        The same items would teach the same model under another name. So a learner can promote again only when most of
        its items were created after this time, and need not train until then.
        """
        return self.holds.get(target)

    def add(self, model: StoredModel) -> None:
        """A model that is already here keeps its state."""
        if known := self.find(model.name):
            if known.checksum != model.checksum:
                raise ModelConflict(f"a different bundle is already stored under the name {model.name}")
            return
        self.models.append(
            msgspec.structs.replace(model, state="rolled_back") if model.name in self.rejected else model
        )

    def promote_learned(self, name: str, judged_against: str | None) -> None:
        model = self.get(name)
        active, held_until = self.active_name(model.target), self.held_until(model.target)
        if active == name:
            return
        if name in self.rejected:
            raise ModelConflict(f"{name} was rolled back, so only `hawkcast models promote` can bring it back")
        if active != judged_against:
            raise ModelConflict(
                f"{name} was judged against {judged_against or 'the starter'}, but {active or 'the starter'} serves now"
            )
        if held_until is not None and (model.seen is None or model.seen.median_created_at <= held_until):
            raise ModelConflict(f"most of the items of {name} are no newer than those of a model that was rolled back")
        self.holds.pop(model.target, None)
        self._begin_turn(model.target, Turn(name))

    def promote_by_request(self, name: str | None, target: CountedType, change_target: bool) -> None:
        """A person's choice, which overrules a refusal and a rollback. None is the starter."""
        if name is not None:
            self.get(name).note = None
        if name in self.rejected:
            self.rejected.remove(name)
            self.holds.pop(target, None)
        target_before = self.target if change_target and target != self.target else None
        if target_before or name != self.active_name(target):
            self._begin_turn(target, Turn(name, target_before))
        if change_target:
            self.target = target

    def refuse(self, name: str, reason: str) -> None:
        """Only a candidate can be refused: any other state is the result of a later decision."""
        if (model := self.get(name)).state == "candidate":
            model.state, model.note = "refused", reason

    def roll_back(self, target: CountedType) -> None:
        """Undo the target's latest promotion."""
        if not self.turns.get(target):
            raise ModelConflict(f"the starter serves {target}, and there is no earlier model to go back to")
        undone = self.turns[target].pop()
        if undone.target_before and self.target == target:
            self.target = undone.target_before
            if undone.name == self.active_name(target):
                return  # that promotion changed nothing but the default target
        if undone.name is not None:
            model = self.get(undone.name)
            model.state = "rolled_back"
            self.models = [*(other for other in self.models if other is not model), model]
            self.rejected = [*self.rejected, model.name][-_KEPT_REJECTIONS:]
            self.turns[target] = [turn for turn in self.turns[target] if turn.name != model.name]
            if model.seen:
                newest = model.seen.newest_created_at
                self.holds[target] = max(newest, self.holds.get(target, newest))
        if active := self.active(target):
            active.state = "active"

    def prune(self) -> None:
        """Forget all but the last few models."""
        self.turns = {target: turns[-KEPT_TURNS:] for target, turns in self.turns.items()}
        kept = {turn.name for turns in self.turns.values() for turn in turns}
        others: dict[tuple[str, ...], list[str]] = {}
        for model in self.models:
            if model.name not in kept and model.state != "retired":
                others.setdefault((model.target, model.state, model.source), []).append(model.name)
        kept.update(name for names in others.values() for name in names[-KEPT_OF_EACH_OTHER_STATE:])
        self.models = [model for model in self.models if model.name in kept]

    def _begin_turn(self, target: CountedType, turn: Turn) -> None:
        if previous := self.active(target):
            previous.state = "retired"
        if turn.name is not None:
            self.get(turn.name).state = "active"
        self.turns.setdefault(target, []).append(turn)
