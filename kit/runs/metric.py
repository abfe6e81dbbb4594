"""Which metric a run follows."""

from kit.data.dataset import Dataset
from kit.models import plugins, registry
from kit.runs.record import Record
from kit.scoring import metrics
from kit.scoring.metrics import Metric
from kit.types import Json


def find_metric(name: str) -> Metric:
    """A metric by name, also one that an installed plugin registers."""
    if not isinstance(name, str) or name not in metrics.names():
        registry.names()  # loads the installed plugins
    return metrics.find(name)


def challenge_metric(data: Dataset) -> str:
    """The name of the challenge's metric. Where each person has one class, an AUC is taken across people."""
    built_in = metrics.BUILT_IN.get(data.challenge.metric)
    return "auc" if built_in and not built_in.pooled and data.one_class_a_person else data.challenge.metric


def metric_for(data: Dataset, name: str | None = None) -> Metric:
    """The named metric, or else the challenge's."""
    metric = find_metric(challenge_metric(data) if name is None else name)
    metric.require_suited(data.layout)
    if data.one_class_a_person and not metric.pooled:
        raise metric.undefined_within_subjects()
    return metric


def describe_metric(metric: Metric) -> Json:
    """The fields of a `Record` that name its metric."""
    source = None if metric.module is None else plugins.record_source(metric.module)
    return {"metric": metric.name, "metric_source": source}


def metric_of(record: Record) -> Metric:
    """A run's metric. Its plugin file is loaded again if this user trained with it."""
    if record.metric not in metrics.names():
        plugins.restore_source(record.metric_source)
    return find_metric(record.metric)
