"""From a stored run to the `Predictor` that the user of its export calls."""

from dataclasses import replace
from typing import Any

from kit.errors import KitError
from kit.exporting import stand_ins
from kit.exporting.predictor import Predictor
from kit.models import registry
from kit.predictor.smoothing import SPANS
from kit.predictor.tree import BlendPredictor, MixedTestPredictor, Node, SinglePredictor
from kit.runs.compatibility import min_batch_size
from kit.runs.loading import load_calibration, load_predictor
from kit.runs.record import AddedRecord, BlendRecord, Record, SingleRecord
from kit.runs.run import Run, record_of


def wrap(run: Run) -> Predictor:
    _require_exportable(run)
    record, calibration = record_of(run), load_calibration(run)
    tree = load_predictor(run, record.data.layout, numpy_only=True)
    metric: Any = stand_ins.Metric(calibration.metric.reads, calibration.metric.pooled)  # a `Metric` holds functions
    if isinstance(tree, MixedTestPredictor):
        tree = replace(tree, metric=metric)
    predictor = Predictor(tree, replace(calibration, metric=metric), record.data.layout, record.situation.is_stream)
    preps = [leaf.prep for _, leaf in record.leaves(run.name) if isinstance(leaf, SingleRecord)]
    predictor.needs_baseline = any(prep.notch or prep.crop or prep.resample for prep in preps)
    if not predictor.streams:
        predictor.fewest_trials = min_batch_size(record)
    elif record.situation.context:
        predictor.buffer = _trials_read(record)
    if _tells_subjects_apart(tree):
        predictor.people = people = tuple(record.data.subjects)
        if not isinstance(tree, MixedTestPredictor):  # there, a trial without a name is a new person's
            predictor.default_subject = people[0] if len(people) == 1 else None
            predictor.needs_subject = len(people) > 1
            predictor.serves_strangers = record.scope == "everyone"
    return predictor


def _trials_read(record: Record) -> int:
    """How many earlier trials a prediction draws on."""
    if isinstance(record, BlendRecord):
        of_members = max(_trials_read(record.members[number]) for number in record.used)
        return of_members + (max(SPANS) if record.recipe.smoothing else 0)
    return round(record.context[0] / record.data.layout.seconds) if isinstance(record, SingleRecord) else 0


def _exports(model: str) -> bool:
    """Told without loading a plugin, or a network's weights."""
    return model in registry.BUILT_IN and registry.find(model).make({}).exports


def _require_exportable(run: Run) -> None:
    record = record_of(run)
    refused = [f"{name} ({leaf.model})" for name, leaf in record.leaves(run.name) if not _exports(leaf.model)]
    if not refused:
        return
    if isinstance(record, AddedRecord):
        cause, way_out = "it was added as predictions, and has no model", "Train one that exports"
    elif isinstance(record, SingleRecord):
        cause, way_out = f"the model {run.model} needs more than NumPy", "Train one that exports"
    else:
        cause = f"these members need more than NumPy: {', '.join(refused)}"
        way_out = "Use `kit blend` on runs of models that export"
    models = ", ".join(filter(_exports, registry.BUILT_IN))
    raise KitError(f"{run.folder}: cannot be exported, as {cause}. {way_out}: {models}.")


def _tells_subjects_apart(node: Node) -> bool:
    if isinstance(node, SinglePredictor):
        return bool(node.heads.personal) or len(node.extractor.training_statistics) > 1
    if isinstance(node, BlendPredictor):
        return bool(node.recipe.people) or any(map(_tells_subjects_apart, node.members))
    return True
