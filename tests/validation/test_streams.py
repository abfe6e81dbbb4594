"""A stream is validated, blended, chosen and exported as one, and follows the trials' order in time."""

from dataclasses import replace

import numpy as np
import pytest

import kit
from kit.data.timeline import Timeline
from kit.runs.run import held_out

N_TRIALS = 40


def arrays():
    """Class 1 has more power on the first channel, and each subject has their own gain."""
    rng = np.random.default_rng(0)
    labels = np.concatenate([rng.permutation(np.arange(N_TRIALS) % 2) for _ in range(4)])
    subjects = np.repeat(list("abcd"), N_TRIALS)
    signals = rng.normal(size=(len(labels), 3, 100)) * np.repeat(rng.uniform(0.8, 1.2, (4, 3, 1)), N_TRIALS, axis=0)
    signals[labels == 1, 0] *= 2
    return signals, labels, subjects


def challenge(delivery, rows=slice(None), **options):
    signals, labels, subjects = arrays()
    onsets = np.tile(2.0 * np.arange(N_TRIALS), 4)
    return kit.Dataset.from_arrays(
        *(column[rows] for column in (signals, labels, subjects)),
        sfreq=100,
        recordings=subjects[rows],
        onsets=onsets[rows],
        test={"x": np.random.default_rng(1).normal(size=(30, 3, 100))},
        metric="accuracy",
        delivery=delivery,
        **options,
    )


def test_recordings_follow_their_first_rows_and_trials_their_onsets():
    timeline = Timeline.of(5, None, np.array(list("zzaza")), np.array([8.0, 2, 5, 4, 1]))
    assert timeline.order.tolist() == [1, 3, 0, 4, 2]
    assert timeline.take(np.array([4, 0, 1])).order.tolist() == [2, 1, 0]
    assert Timeline.of(3, None, np.array(list("aba")), np.full(3, np.nan)).order.tolist() == [0, 1, 2]


def test_rows_sorted_by_class_give_the_run_of_rows_in_order_of_time():
    by_class = np.argsort(arrays()[1], kind="stable")
    data = [challenge("stream"), challenge("stream", by_class)]
    in_time, by_rows = (kit.train("fbts-lr", each) for each in data)
    assert by_rows.parameters["statistics"] == "running"
    for first, second, subject in zip(held_out(in_time), held_out(by_rows), data[1].train):
        np.testing.assert_allclose(first.probabilities, second.probabilities[subject.timeline.order], atol=1e-6)


def test_a_shuffled_test_stream_is_predicted_in_the_order_of_its_onsets():
    data, rows = challenge("stream"), np.random.default_rng(0).permutation(30)
    run, (subject,) = kit.train("fbts-lr", data), data.test
    shuffled = replace(subject, signals=subject.signals[rows], recordings=np.full(30, "r"), onsets=2.0 * rows)
    expected = kit.predict(run, data)["x"][rows]
    np.testing.assert_allclose(kit.predict(run, replace(data, test=(shuffled,)))["x"], expected, atol=1e-6)


def test_a_stream_run_is_not_blended_with_a_batch_run_but_is_compared_with_it():
    stream, batch = (kit.train("fbts-lr", challenge(delivery), name=delivery) for delivery in ("stream", "batch"))
    for runs in ([stream, batch], [batch, stream]):
        with pytest.raises(kit.KitError, match=r"Cannot blend stream and batch: .* would look ahead"):
            kit.blend(runs)
    assert kit.compare(stream, batch)["score"] == [stream.score, batch.score]
    assert kit.leaderboard()[["delivery", "rank"]].to_numpy().tolist() == [["batch", 1], ["stream", 1]]


def test_best_is_never_a_batch_run_for_a_stream():
    kit.train("fbts-lr", challenge("batch"), name="batch")
    with pytest.raises(kit.KitError, match="has no run for the test"):
        kit.export("best", "none.zip", challenge("stream"))
    kit.train("erp-lr", challenge("stream"), name="weak")
    exported = kit.export("best", "model.zip", challenge("stream"))
    assert (exported["run"], exported["delivery"]) == ("weak", "stream")


@pytest.mark.parametrize("model", ["tsm-svm", "eeg-tcnet"])
def test_a_model_without_running_statistics_keeps_a_trials_power(model):
    run = kit.train(model, challenge("stream"), folds=2, nested=False)
    assert run.score > 0.85
