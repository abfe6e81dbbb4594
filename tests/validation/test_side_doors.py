"""Ways in which a score on noise could rise above chance, or fall below it."""

import numpy as np
import pytest

import kit
from kit.data.layout import Layout
from kit.runs.run import held_out
from kit.targets.calibration import softmax
from kit.validation.predictions import HeldOut
from kit.validation.protocols.protocol import Protocol
from kit.validation.summary import summarise


@pytest.fixture
def nearest():
    """A model that remembers its training trials' spectra, and so profits from any shared sample."""

    @kit.register("nearest")
    class Nearest(kit.Model):
        align: str = "none"

        def features(self, trials):
            return np.abs(np.fft.rfft(trials.signals)).reshape(len(trials.signals), -1)

        def learn(self, subjects):
            self.known_ = np.concatenate([subject.features for subject in subjects])
            self.labels_ = np.concatenate([subject.labels for subject in subjects])

        def infer(self, features):
            distances = np.linalg.norm(features[:, None] - self.known_, axis=-1)
            return softmax(-np.stack([distances[:, self.labels_ == k].min(axis=1) for k in (0, 1)], axis=1) / 100)


def windows_of_noise(step, n_subjects=6, placed=True):
    """Each subject has one recording a class, cut into 60 windows of 40 samples."""
    rng, starts = np.random.default_rng(0), step * np.arange(60)
    noise = rng.normal(size=(2 * n_subjects, 8, starts[-1] + 40))
    signals = np.array([recording[:, start : start + 40] for recording in noise for start in starts])
    recordings = np.repeat(np.arange(2 * n_subjects), 60)
    places = {"recordings": recordings, "onsets": np.tile(starts / 40, 2 * n_subjects)} if placed else {}
    return kit.Dataset.from_arrays(signals, recordings % 2, recordings // 2, sfreq=40, **places)


@pytest.mark.parametrize("options", [{"within": True}, {"within": True, "calibration": 2}, {"calibration": 2}])
def test_overlapping_windows_of_noise_score_chance(nearest, options):
    run = kit.train("nearest", windows_of_noise(step=5), nested=False, jobs=1, **options)
    assert run.scores["mean_auc"] == pytest.approx(0.5, abs=0.1)
    assert run.p_value > 0.05


def test_overlap_is_found_without_onsets_and_in_fine_tuning(nearest):
    data = windows_of_noise(step=4, n_subjects=1, placed=False)
    rng = np.random.default_rng(1)
    base = kit.Dataset.from_arrays(rng.normal(size=(8, 8, 40)), np.arange(8) % 2, np.arange(8) // 4, sfreq=40)
    tuned = kit.finetune(kit.train("nearest", base, jobs=1), data, base=base)
    assert tuned.scores["mean_auc"] < 0.7
    assert len(tuned.scores["paired"]) == 5


def test_a_lone_subject_is_judged_by_how_its_stretches_differ():
    """Both have an AUC near 0.7 on 400 trials. In one it holds throughout; the other's scores drift."""
    rng, labels = np.random.default_rng(0), np.repeat([0, 1], 200)
    drift = np.repeat([0, 3, -3, 2, -2, 1, -1, 0, 4, -1, 3, 0, -2, 5, 1, 2], 25)

    def scores(values):
        part = HeldOut("1", "1", np.arange(400), labels, softmax(np.outer(values, [0, 1]))[:, None])
        return summarise([part], Layout(100.0, 1, 1), overlap=1.0)

    steady, drifting = scores(0.7 * labels + rng.normal(size=400)), scores(drift + rng.normal(0, 0.1, 400))
    assert (steady["score"], drifting["score"]) == pytest.approx((0.68, 0.68), abs=0.04)
    assert steady["p_value"] < 0.01 < 0.05 < drifting["p_value"]


def test_overlap_that_leaves_nothing_to_score_is_refused(nearest):
    with pytest.raises(kit.KitError, match="overlap so much"):
        kit.train("nearest", windows_of_noise(step=1), within=True, calibration=10)


def two_sessions(sessions_of):
    """The class shifts one channel. The sessions are `sessions_of(labels)`; odd trials have another offset."""
    rng, labels = np.random.default_rng(0), np.tile(np.repeat([0, 1], 20), 5)
    signals = rng.normal(size=(200, 2, 20))
    signals[:, 0, 5:15] += labels[:, None] + 20 * (np.arange(200) % 2)[:, None]
    sessions = sessions_of(labels)
    test = {"test": {"9": signals[160:]}, "test_sessions": {"9": sessions[160:]}}
    return kit.Dataset.from_arrays(
        signals[:160], labels[:160], np.repeat(range(4), 40), sfreq=40, sessions=sessions[:160], **test
    )


@pytest.fixture
def centred():
    @kit.register("centred")
    class Centred(kit.Model):
        align: str = "none"

        def features(self, trials):
            assert not hasattr(trials, "sessions")
            values = trials.signals[:, 0, 5:15].mean(axis=1)
            return values - values.mean()

        def learn(self, subjects):
            pass

        def infer(self, features):
            return softmax(np.outer(features, [0, 0.1]))


def test_features_are_computed_by_session_in_training_and_prediction(centred):
    data = two_sessions(lambda labels: np.arange(200) % 2)
    run = kit.train("centred", data)
    assert run.window_auc > 0.95
    assert kit.window_auc(kit.predict(run, data)["9"], np.repeat([0, 1], 20), np.zeros(40), sfreq=40) > 0.95


@pytest.mark.parametrize("sessions_of", [lambda labels: labels, lambda labels: np.arange(200)])
def test_sessions_of_one_class_or_few_trials_change_nothing(centred, sessions_of):
    run, pooled = (kit.train("centred", two_sessions(each)) for each in (sessions_of, np.zeros_like))
    assert all(np.array_equal(a.probabilities, b.probabilities) for a, b in zip(held_out(run), held_out(pooled)))


def test_a_model_that_reads_the_class_from_onsets_is_refused():
    @kit.register("clock")
    class Clock(kit.Model):
        align: str = "none"
        needs_recordings = True

        def features(self, trials):
            return trials.onsets - trials.onsets.mean()

        def learn(self, subjects):
            pass

        def infer(self, features):
            return softmax(np.outer(features, [0, 0.1]))

    def noise(labels):
        places = {"recordings": np.zeros(160), "onsets": np.tile(np.arange(40), 4)}
        signals = np.random.default_rng(0).normal(size=(160, 2, 20))
        return kit.Dataset.from_arrays(signals, labels, np.repeat(range(4), 40), sfreq=40, **places)

    with pytest.raises(kit.KitError, match="reads the class from the trials' onsets"):
        kit.train("clock", noise(np.tile(np.repeat([0, 1], 20), 4)))
    assert kit.train("clock", noise(np.random.default_rng(0).integers(2, size=160))).record["saw"] == "trial times"


def patients(effect=0.0):
    rng, classes = np.random.default_rng(0), np.arange(17) >= 10
    sizes = rng.integers(5, 25, 17)
    labels = np.repeat(classes, sizes).astype(int)
    signals = rng.normal(size=(len(labels), 2, 20)) * (1 + effect * labels[:, None, None])
    return kit.Dataset.from_arrays(signals, labels, np.repeat(range(17), sizes), sfreq=40)


@pytest.mark.parametrize("leave_out", [None, 1])
def test_with_one_class_a_person_every_fold_trains_on_the_same_mix(leave_out):
    labels = {subject.id: subject.labels for subject in patients().train}
    protocol = Protocol(leave_out=leave_out).for_people_of_one_class(labels)
    share = np.concatenate(list(labels.values())).mean()
    for folds in (protocol.outer(labels, {}, 0, {}), protocol.inner(labels, {}, 0, {})):
        assert len({tuple(np.bincount([labels[subject][0] for subject in fold.fit])) for fold in folds}) == 1
        for fold in folds:
            trained = np.concatenate([labels[subject][trials] for subject, trials in fold.fit.items()])
            assert trained.mean() == pytest.approx(share, abs=0.02)
            assert not set(fold.fit) & set(fold.score)


def test_one_class_a_person_is_scored_across_people(nearest):
    run = kit.train("nearest", patients(effect=1), jobs=1)
    assert (run.metric, run.record["protocol"]["label"]) == ("auc", "stratified grouped 5-fold")
    assert run.score > 0.95 and run.p_value < 0.05
    exact = kit.train("nearest", patients(effect=1), jobs=1, nested=False, permutations=19)
    assert (exact.p_value, exact.scores["test"]) == (0.05, "19 refits with labels shuffled among people")
    with pytest.raises(kit.KitError, match="would give it away"):
        kit.train("nearest", patients(), within=True)
    with pytest.raises(kit.KitError, match="--metric auc"):
        kit.compare(run, exact, metric="subject_auc")


@pytest.mark.parametrize("model", ["spectra-ridge", "lightgbm", "tsm-svm"])
def test_renaming_people_changes_no_prediction(model):
    rng = np.random.default_rng(0)
    labels, signals, test = np.arange(140) % 2, rng.normal(size=(140, 3, 100)), rng.normal(size=(20, 3, 100))
    signals[labels == 1, 0] *= 1.1
    predictions = []
    for names in ("abcdefg", "cgabfde"):
        data = kit.Dataset.from_arrays(signals, labels, np.repeat(list(names), 20), sfreq=100, test={"x": test})
        predictions.append(kit.predict(kit.train(model, data, folds=2, nested=False), data)["x"])
    np.testing.assert_array_equal(*predictions)
