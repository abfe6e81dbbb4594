"""What `run.json` says of a run: a single model, added predictions, a blend, or a pair of runs for a mixed test."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from enum import StrEnum
from typing import Self

import numpy as np

from kit.data.challenge.prep import Prep
from kit.data.challenge.situation import Situation, Test
from kit.data.layout import Layout
from kit.models.parameters import jsonable
from kit.predictor.recipe import Recipe
from kit.scoring.postprocessing import Readout
from kit.scoring.statistics import SHARED_RECORDING, SHARED_SELECTION, SHARED_TRAINING, search_inflation
from kit.types import Json
from kit.validation.protocols.protocol import Protocol

FORMAT = 4
MIXED_TEST_KINDS = (Test.KNOWN_PEOPLE, Test.NEW_PEOPLE)


class Saw(StrEnum):
    """How much of the held-out subject a model saw, from least to most."""

    NOTHING = "nothing"
    UNLABELLED_TRIALS = "unlabelled trials"
    TRIAL_TIMES = "trial times"
    CALIBRATION_LABELS = "calibration labels"
    UNKNOWN = "unknown"
    """For predictions that were made elsewhere."""


@dataclass(frozen=True)
class DataRecord:
    """The training data."""

    name: str
    fingerprint: str
    simulated: bool
    metric: str
    """The challenge's."""
    layout: Layout
    subjects: dict[str, str]
    """Each subject's `content_key`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    """A field is a key of `run.json`, unless `to_json` says otherwise. The key is left out where the field is None."""

    model: str
    parameters: Json
    seed: int
    data: DataRecord
    protocol: Protocol
    situation: Situation
    has_situation: bool = True
    """False for a run that was not made for a particular test. Its `situation` is then the default."""
    metric: str
    metric_source: Json | None = None
    """The plugin file of a metric that is not built in."""
    saw: Saw
    transductive: bool
    """Whether a trial's prediction draws on the test subject's other trials."""
    shares_training: bool
    """Whether the folds have training trials in common."""
    auto: Json | None = None
    """What `kit auto` tried."""

    # What scoring and saving add.
    pattern: Json | None = None
    scores: Json = field(default_factory=dict)
    needs_like_mix: bool = False
    """Whether the score falls if a test session has other class shares than the training sessions."""
    standalone: bool = True
    """False for a run that was only trained to be a member: of `kit auto`, or of a run for a mixed test."""
    note: str = ""
    created: str = ""
    seconds: float = 0.0
    versions: Json = field(default_factory=dict)
    files: Json = field(default_factory=dict)

    @property
    def protocol_label(self) -> str:
        return "known and new people" if self.situation.test is Test.MIXED else self.protocol.label

    @property
    def scope(self) -> str:
        """Whom the final model was fitted on."""
        return self.protocol.scope

    @property
    def overlap_inflation(self) -> float:
        """By how much shared training trials inflate the variance of a mean score; see `kit.scoring.statistics`."""
        if not self.shares_training:
            return 1.0
        in_one_session = self.situation.splits_subjects and not self.situation.several_sessions
        return SHARED_RECORDING if in_one_session else SHARED_TRAINING

    @property
    def selection_inflation(self) -> float:
        """The further factor where the folds select the same features by chance."""
        return 1.0

    @property
    def unverified(self) -> bool:
        """Whether some of its predictions were made elsewhere, so that the kit cannot vouch for its score."""
        return self.saw is Saw.UNKNOWN

    def leaves(self, name: str) -> Iterator[tuple[str, "Record"]]:
        """The name and record of each single or added run that has a part in the predictions of the run `name`."""
        yield name, self

    def as_member(self) -> Self:
        """What a run that is made from this one keeps of it."""
        return replace(self, pattern=None, scores={}, versions={}, files={})

    def to_json(self) -> Json:
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        values |= {
            "data": asdict(self.data) | {"layout": self.data.layout.to_json()},
            "protocol": self.protocol.to_json() | {"label": self.protocol_label},
            "situation": self.situation.to_json() if values.pop("has_situation") else None,
            "batch": self.situation.batch_size,
            "several_sessions": self.situation.several_sessions,
            "saw": self.saw.value,
        }
        return {"format": FORMAT} | {key: item for key, item in values.items() if item is not None or key == "batch"}

    @classmethod
    def _fields_from(cls, stored: Json) -> Json:
        values = {item.name: stored[item.name] for item in fields(cls) if item.name in stored}
        return values | {
            "data": DataRecord(**stored["data"] | {"layout": Layout.from_json(stored["data"]["layout"])}),
            "protocol": Protocol.from_json(stored["protocol"]),
            "situation": Situation.from_json(stored["situation"]) if "situation" in stored else Situation(),
            "has_situation": "situation" in stored,
            "saw": Saw(stored["saw"]),
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class SingleRecord(Record):
    prep: Prep
    by_session: bool
    """Whether each session is normalised by itself."""
    context: Sequence[float] = (0.0, 0.0)
    """The seconds that the model reads before and after a trial."""
    selects_features: bool
    options: Json
    """`drop`, `nested` and `permutations`, as `kit.train` took them."""
    plugin: Json | None = None
    key: str | None = None
    """Identifies the data, the parameters and the code, so that the run need not be trained again."""
    grid: Json | None = None
    tuned_from: str | None = None

    @property
    def selection_inflation(self) -> float:
        return SHARED_SELECTION if self.selects_features and self.shares_training else 1.0

    def to_json(self) -> Json:
        return super().to_json() | {"prep": self.prep.to_json()}

    @classmethod
    def _fields_from(cls, stored: Json) -> Json:
        return super()._fields_from(stored) | {"prep": Prep.from_json(stored["prep"])}


@dataclass(frozen=True, eq=False, kw_only=True)
class AddedRecord(Record):
    """Predictions that were made elsewhere. They are scored and sent as they are."""

    added: Json
    """The names of the tables, and any `warnings` about them."""


@dataclass(frozen=True, eq=False, kw_only=True)
class CompositeRecord(Record):
    """A run that is made from others. It holds its own copy of their models, so it outlives them."""

    members: tuple[Record, ...]
    member_names: tuple[str, ...]

    @property
    def used(self) -> list[int]:
        """The members that have a part in the predictions."""
        return list(range(len(self.members)))

    @property
    def scope(self) -> str:
        scopes = {member.scope for member in self.members}
        return scopes.pop() if len(scopes) == 1 else "several"

    def leaves(self, name: str) -> Iterator[tuple[str, Record]]:
        for number in self.used:
            yield from self.members[number].leaves(self.member_names[number])

    def to_json(self) -> Json:
        values = super().to_json() | {"members": [member.to_json() for member in self.members]}
        return _without(values, "member_names")

    @classmethod
    def _fields_from(cls, stored: Json) -> Json:
        return super()._fields_from(stored) | {"members": tuple(map(parse_record, stored["members"]))}


@dataclass(frozen=True, eq=False, kw_only=True)
class BlendRecord(CompositeRecord):
    """Its own fields lie under the key `blend`."""

    recipe: Recipe
    shares: tuple[float, ...]
    """Each member's part in the result. They are the recipe's weights, except in some stored blends."""
    priors: tuple[float, ...] | None
    given: Json
    """What the user fixed of the recipe."""
    learned: tuple[str, ...]
    nested: bool
    """False if a member has no inner folds, so that the choices were cross-validated on out-of-fold predictions."""
    n_varied: int
    """How many of the members `kit auto` tried for the way that others scored."""

    @property
    def used(self) -> list[int]:
        return self.recipe.used

    @property
    def by_session(self) -> bool:
        return any(isinstance(leaf, SingleRecord) and leaf.by_session for _, leaf in self.leaves(""))

    @property
    def selection_inflation(self) -> float:
        factors = [member.selection_inflation for member in self.members]
        of_members = float(np.dot(factors, self.shares)) if self.shares_training else 1.0
        return round(of_members * search_inflation(len(factors) - self.n_varied, len(factors)), 3)

    def to_json(self) -> Json:
        values = {key: getattr(self, key) for key in ("shares", "learned", "priors", "given", "nested", "n_varied")}
        blend = jsonable({"runs": self.member_names, **asdict(self.recipe), **values})
        return _without(super().to_json(), "recipe", *values) | {"blend": blend}

    @classmethod
    def _fields_from(cls, stored: Json) -> Json:
        blend = stored["blend"]
        return super()._fields_from(stored) | {
            "member_names": tuple(blend["runs"]),
            "recipe": Recipe.from_json(blend),
            "shares": tuple(blend["shares"]),
            "priors": blend["priors"] and tuple(blend["priors"]),
            "given": blend["given"],
            "nested": blend["nested"],
            "n_varied": blend["n_varied"],
            "learned": tuple(blend["learned"]),
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class MixedTestRecord(CompositeRecord):
    """It has a member for each of the `MIXED_TEST_KINDS`. Their names lie under the key `halves`."""

    readouts: tuple[Readout, ...]
    """Each member's calibration."""

    @property
    def selection_inflation(self) -> float:
        return max(member.selection_inflation for member in self.members)

    def to_json(self) -> Json:
        values = _without(super().to_json(), "readouts")
        for member, readout in zip(values["members"], self.readouts):
            member["readout"] = readout.to_json()
        return values | {"halves": {kind.value: name for kind, name in zip(MIXED_TEST_KINDS, self.member_names)}}

    @classmethod
    def _fields_from(cls, stored: Json) -> Json:
        return super()._fields_from(stored) | {
            "member_names": tuple(stored["halves"][kind] for kind in MIXED_TEST_KINDS),
            "readouts": tuple(Readout.from_json(member["readout"]) for member in stored["members"]),
        }


def parse_record(stored: Json) -> Record:
    """From a `run.json` of today's format."""
    if "halves" in stored:
        return MixedTestRecord(**MixedTestRecord._fields_from(stored))
    if "blend" in stored:
        return BlendRecord(**BlendRecord._fields_from(stored))
    if "added" in stored:
        return AddedRecord(**AddedRecord._fields_from(stored))
    return SingleRecord(**SingleRecord._fields_from(stored))


def most_seen(records: list[Record]) -> Saw:
    """What a run that is made from these saw of the held-out subject."""
    return max((record.saw for record in records), key=list(Saw).index)


def _without(values: Json, *keys: str) -> Json:
    return {key: item for key, item in values.items() if key not in keys}
