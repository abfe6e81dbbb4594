"""From a stored run to its predictor."""

import io
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from kit.data.layout import Layout
from kit.errors import KitError
from kit.models import plugins, registry, saving
from kit.models.base import Model
from kit.models.saving import Files
from kit.models.wrapped import Wrapped
from kit.predictor.fitting import Fitted
from kit.predictor.leaves import extractor_of, groups_by_features, heads_of
from kit.predictor.preprocessing import preprocessed_layout, restore_preprocessing
from kit.predictor.training_statistics import restore_statistics
from kit.predictor.tree import BlendPredictor, Calibration, MixedTestPredictor, Node, SinglePredictor, TablePredictor
from kit.runs.metric import metric_of
from kit.runs.record import AddedRecord, BlendRecord, CompositeRecord, MixedTestRecord, Record, SingleRecord
from kit.runs.run import TEST_TABLE, Run, held_out, model_files, record_of, validation_outcome
from kit.runs.saving import readout_for_test
from kit.scoring.metrics import Metric
from kit.scoring.postprocessing import Readout
from kit.targets import target_of


def load_predictor(run: Run, layout: Layout, trust: Collection[str] = (), *, numpy_only: bool = False) -> Node:
    """For trials of this `layout`. `trust` names types that someone else's run may load."""
    return _TreeLoader(layout, trust, numpy_only).load(record_of(run), model_files(run))


def load_calibration(run: Run, metric: Metric | None = None) -> Calibration:
    """The stored one, so that a run always predicts the same. For another metric than the run's, it is learned now."""
    record = record_of(run)
    metric, layout = metric or metric_of(record), record.data.layout
    if metric.name == record.metric and "readout" in record.scores:
        readout = Readout.from_json(record.scores["readout"])
    else:
        readout = readout_for_test(record, validation_outcome(run), metric)
    labels = np.concatenate([part.labels for part in held_out(run)])
    mean_label = target_of(labels).usual(labels, layout.n_outputs)
    fallback = replace(readout, target=layout.target).without_signal(mean_label, metric)
    return Calibration(readout, metric, layout.target, None if isinstance(record, AddedRecord) else fallback)


@dataclass(frozen=True)
class _TreeLoader:
    layout: Layout
    trust: Collection[str]
    numpy_only: bool

    def load(self, record: Record, files: Files) -> Node:
        if isinstance(record, BlendRecord):
            members = self._members(record, files)
            recipe = record.recipe.without_unused()
            return BlendPredictor(members, groups_by_features(members), recipe, self.layout, record.by_session)
        if isinstance(record, MixedTestRecord):
            members = self._members(record, files)
            return MixedTestPredictor(members, record.readouts, metric_of(record), tuple(record.data.subjects))
        if isinstance(record, AddedRecord):
            return _load_table(files)
        assert isinstance(record, SingleRecord)
        return self._single(record, files)

    def _members(self, record: CompositeRecord, files: Files) -> list[Node]:
        return [self.load(record.members[number], saving.inside(files, str(number))) for number in record.used]

    def _single(self, record: SingleRecord, files: Files) -> SinglePredictor:
        fitted = load_fitted(record, files, self.trust)
        preprocessing = restore_preprocessing(record.prep, self.layout, files)
        fitted.common.check(preprocessing.layout)
        extractor = extractor_of(
            fitted.common,
            preprocessing,
            restore_statistics(files),
            per_session=record.by_session,
            batch_size=1 if record.situation.is_stream else None,
            numpy_only=self.numpy_only,
        )
        return SinglePredictor(extractor, heads_of(fitted, numpy_only=self.numpy_only))


def _load_table(files: Files) -> TablePredictor:
    with np.load(io.BytesIO(files[TEST_TABLE]), allow_pickle=False) as table:
        rows = {name: row for row, name in enumerate(table["ids"].tolist())}
        return TablePredictor(rows, table["hashes"], table["predictions"])


def load_fitted(record: SingleRecord, files: Files, trust: Collection[str] = ()) -> Fitted:
    """A single run's final model."""
    return Fitted.restore(lambda its_files: _load_model(record, its_files, trust), files, record.protocol.scope)


def _load_model(record: SingleRecord, files: Files, trust: Collection[str]) -> Model:
    if record.plugin and record.plugin["kind"] == "function":  # the saved classifier is all it takes
        plugins.restore_source(record.plugin["source"])
        entry = registry.Entry(record.model, Wrapped)
        parameters = {key: record.parameters[key] for key in Wrapped().settings()}
    else:
        entry = find_entry(record)
        parameters = entry.stored_parameters(record.parameters)
    model = entry.make(parameters, record.seed)
    model.layout_ = preprocessed_layout(record.prep, record.data.layout)
    return saving.restore(model, files, [*trust, *plugins.trusted_for(record.model)])


def find_entry(record: SingleRecord) -> registry.Entry:
    """The registry entry behind a run, with its plugin file loaded again if this user trained with it."""
    if record.plugin:
        source = record.plugin["source"]
        plugins.restore_source(source)
        if record.model not in registry.names() or registry.find(record.model).is_built_in:
            raise KitError(
                f"its model {record.model!r} comes from a plugin that is not loaded. If you trust it, "
                + (f"pass --plugin {source['file']}." if source else "register or install it first.")
            )
    return registry.find(record.model)
