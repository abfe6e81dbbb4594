"""Whether the p-values and intervals hold: for every metric, for one subject, and where a person is a class.

The data are small and the model is the simplest there is, so that hundreds of data sets take minutes.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from joblib import Parallel, delayed
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

import kit
from benchmarks.measure import Bench, Job
from kit.models.base import Align, Labelled, stack
from kit.runs.experiment import Plan, open_experiment
from kit.runs.saving import scored
from kit.scoring.auc import auc_curve
from kit.scoring.metrics import BUILT_IN
from kit.scoring.statistics import ALPHA, SHARED_TRAINING, SHARED_WINDOW, paired_test
from kit.targets.calibration import softmax
from kit.types import Array, Json
from kit.validation.protocols.protocol import Protocol

SETS = 200
METRICS = ("window_auc", "auc", "subject_auc", "accuracy", "balanced_accuracy", "macro_f1", "kappa", "log_loss")
SFREQ, N_CHANNELS, N_TIMES = 40, 6, 40
DRIFT_MEMORY = 0.95  # the correlation of the drift between neighbouring trials
RUN_LENGTH = 12  # trials of one class in a row
NEW_SUBJECTS = 100


class ClassMeans(kit.Model):
    """The nearest class mean at each timepoint, given the classes' shares."""

    align: Align = "none"
    whole_trial: bool = False

    def learn(self, subjects: Sequence[Labelled]) -> None:
        signals, labels = stack(subjects)
        self.means_ = np.array([signals[labels == label].mean(axis=0) for label in (0, 1)])
        self.bias_ = np.log(np.bincount(labels)) - np.sum(self.means_**2, axis=1).T / 2

    def infer(self, features: Array) -> Array:
        scores = np.einsum("nct,kct->ntk", features, self.means_) + self.bias_
        return softmax(scores.mean(axis=1) if self.whole_trial else scores)


def recording(labels: Array, rng: np.random.Generator, effect: float = 0.0) -> Array:
    """(trials, channels, times): smooth noise, a drift over trials, the person's own offset, and a brief effect."""
    noise = 3 * gaussian_filter1d(rng.normal(size=(len(labels), N_CHANNELS, N_TIMES)), 2.5, mode="wrap")
    steps = rng.normal(0, np.sqrt(1 - DRIFT_MEMORY**2), (len(labels), N_CHANNELS, 1))
    drift = lfilter([1], [1, -DRIFT_MEMORY], steps, axis=0)
    signals = noise + 0.5 * drift + rng.normal(0, 0.5, (N_CHANNELS, 1))
    bump = np.exp(-(((np.arange(N_TIMES) / SFREQ - 0.5) / 0.15) ** 2))
    signals[labels == 1, 0] += effect * rng.normal(1, 0.5) * bump
    return signals.astype(np.float32)


def in_runs(rng: np.random.Generator, n_runs: int = 8) -> Array:
    return np.repeat(rng.permutation(np.arange(n_runs) % 2), RUN_LENGTH)


def dataset(labels: list[Array], rng: np.random.Generator, effect: float = 0.0) -> kit.Dataset:
    signals = np.concatenate([recording(own, rng, effect) for own in labels])
    subjects = np.repeat(np.arange(len(labels)), [len(own) for own in labels])
    return kit.Dataset.from_arrays(signals, np.concatenate(labels), subjects, sfreq=SFREQ)


def validated(data: kit.Dataset, plan: Plan, metrics: Sequence[str], whole_trial: bool) -> list[Json]:
    """The scores of one validation under each metric."""
    kit.register("class-means")(ClassMeans)
    with TemporaryDirectory() as workspace, open_experiment(data, plan, workspace, jobs=1) as experiment:
        experiment.runner.cache.cap = 0
        job, runner = experiment.job("class-means", {"whole_trial": whole_trial}), experiment.runner
        outcome = runner.refit(job.pipeline, experiment.plan.protocol, 0, runner.labels, nested=plan.nested)
    return [scored(replace(job.record, metric=name), outcome).scores for name in metrics]


Design = Callable[[np.random.Generator], list[Array]]
DESIGNS: dict[str, tuple[Design, Protocol]] = {
    "10 subjects, classes in runs of 12": (lambda rng: [in_runs(rng) for _ in range(10)], Protocol()),
    "10 subjects, one target in nine": (
        lambda rng: [rng.permutation(np.arange(108) < 12).astype(int) for _ in range(10)],
        Protocol(),
    ),
    "13 and 9 people of one class each": (
        lambda rng: [np.full(rng.integers(10, 40), int(person >= 13)) for person in range(22)],
        Protocol(),
    ),
    "one person, classes in runs of 12": (lambda rng: [in_runs(rng, 16)], Protocol(known=True)),
}


def null_scores(design: str, seed: int) -> dict[str, Json]:
    rng, (labels, protocol) = np.random.default_rng(seed), DESIGNS[design]
    data = dataset(labels(rng), rng)
    names = [name for name in METRICS if BUILT_IN[name].pooled or not data.one_class_a_person]
    return dict(zip(names, validated(data, Plan(protocol), names, whole_trial=True)))


def false_positives(bench: Bench, sets: int = SETS, jobs: int = -1) -> Iterator[tuple[object, ...]]:
    for design in DESIGNS:
        found = Parallel(jobs)(delayed(null_scores)(design, seed) for seed in range(sets))
        alarms = {name: np.mean([own[name]["p_value"] <= ALPHA for own in found]) for name in found[0]}
        aucs = [own["auc"]["score"] for own in found]
        shares = [f"{alarms[name]:.1%}" if name in alarms else "" for name in METRICS]
        yield design, *shares, f"{np.mean(aucs):.3f} ± {np.std(aucs) / np.sqrt(sets):.3f}"


def interval_checks(n_subjects: int, effect: float, seed: int) -> list[bool]:
    """Whether the interval holds what new subjects score in the run's window, lies above that, and `compare` fires."""
    rng = np.random.default_rng(seed)
    data = dataset([in_runs(rng) for _ in range(n_subjects)], rng, effect)
    (resolved,) = validated(data, Plan(nested=False), ["window_auc"], whole_trial=False)
    (whole,) = validated(data, Plan(nested=False), ["window_auc"], whole_trial=True)
    truth = _on_new_subjects(data, resolved["window"], effect, rng) if effect else 0.5
    low, high = resolved["interval"]
    differences = np.subtract(list(resolved["paired"].values()), list(whole["paired"].values()))
    p_value, _ = paired_test(differences, SHARED_TRAINING + SHARED_WINDOW)  # as `kit compare` does
    return [low <= truth <= high, truth < low, p_value <= ALPHA]


def _on_new_subjects(data: kit.Dataset, window: list[float] | None, effect: float, rng: np.random.Generator) -> float:
    model = ClassMeans()
    model.learn([Labelled(subject.signals, np.asarray(subject.labels)) for subject in data.train])
    start, stop = window or (0, 1)
    inside = (data.layout.times > start - 1e-6) & (data.layout.times < stop + 1e-6)
    labels = [in_runs(rng) for _ in range(NEW_SUBJECTS)]
    return float(np.mean([auc_curve(model.infer(recording(own, rng, effect))[:, inside], own) for own in labels]))


def simulated_checks(size: str, seed: int) -> list[bool]:
    with TemporaryDirectory() as scratch:
        data = kit.load(kit.simulate(Path(scratch, "data"), size=size, effect=0, seed=seed))
        resolved = kit.train("theta-lda", data, nested=False, jobs=1, workspace=scratch)
        whole = kit.train("csp-lda", data, band=(4, 8), nested=False, jobs=1, workspace=scratch)
        low, high = resolved.scores["interval"]
        return [low <= 0.5 <= high, low > 0.5, kit.compare(resolved, whole)["p_value"] <= ALPHA]


def coverage(bench: Bench, sets: int = SETS, jobs: int = -1) -> Iterator[tuple[object, ...]]:
    def row(name: str, found: list[list[bool]], no_effect: bool) -> tuple[object, ...]:
        holds, above, differ = (f"{share:.1%}" for share in np.mean(found, axis=0))
        return name, len(found), holds, above, differ if no_effect else ""

    for n_subjects, effect in ((4, 0.0), (14, 0.0), (14, 0.25), (14, 0.8)):
        found = Parallel(jobs)(delayed(interval_checks)(n_subjects, effect, seed) for seed in range(sets))
        yield row(f"{n_subjects} subjects, effect {effect:g}", found, not effect)
    cases = [(size, seed) for size in ("tiny", "small") for seed in range(100, 150)]
    found = Parallel(jobs)(delayed(simulated_checks)(*case) for case in cases)
    yield row("`theta-lda` on `kit simulate --effect 0`, tiny and small", found, True)


JOBS = {
    "metrics": Job(("data", *(f"`{name}`" for name in METRICS), "mean `auc`"), false_positives),
    "intervals": Job(("data", "sets", "holds the truth", "lies above it", "`compare` finds a difference"), coverage),
}
