"""Predictions go out as tables and come back in as the same run."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import confusion_matrix, recall_score

import kit
from tests.exporting.exports import CHANNELS, SFREQ, challenge

CASES = {
    "time-resolved": ("theta-lda", {"n_classes": 2, "metric": "window_auc"}),
    "time-resolved, three classes": ("theta-lda", {"metric": "window_auc"}),
    "threshold": ("csp-lda", {"n_classes": 2, "metric": "f1"}),
    "log loss": ("csp-lda", {}),
    "known people": ("csp-lda", {"tested": "ab", "metric": "balanced_accuracy"}),
    "mixed": ("csp-lda", {"tested": "ax", "metric": "kappa"}),
    "numbers": ("csp-lda", {"metric": "rmse"}),
    "stream": ("csp-lda", {"metric": "auc", "delivery": "stream"}),
}


@pytest.fixture(scope="module")
def data():
    return challenge(people="abcd", n_classes=2, metric="auc")


@pytest.mark.parametrize("case", CASES)
def test_a_run_that_is_written_out_and_added_has_the_same_score_and_submission(case):
    model, options = CASES[case]
    data = challenge(people="abcd", **options)
    data.test[0].signals[3] = np.nan
    run = kit.train(model, data)
    run.held_out().sample(frac=1, random_state=0).to_csv("oof.csv", index=False)
    run.predict(data)[::-1].to_csv("test.csv", index=False)
    added = kit.add("again", "oof.csv", "test.csv", data)
    assert added.score == pytest.approx(run.score, abs=1e-7)
    assert added.to_json()["added"]["warnings"] == []
    assert kit.submit(added, data).read_bytes() == kit.submit(run, data).read_bytes()
    pd.testing.assert_frame_equal(kit.folds(data), run.held_out()[["id", "subject", "fold"]])
    assert kit.compare(run, added)["difference"] == pytest.approx(0, abs=1e-6)

    blend = kit.blend([added, run])
    assert blend.to_json()["unverified"]
    assert not blend.record["blend"]["nested"]
    assert len(blend.predict(data)) == sum(map(len, data.test))


def test_the_commands_use_the_indexs_own_ids(cli):
    kit.simulate("data", situation="known-people")
    cli("train", "csp-lda")
    cli("folds")
    assert cli.json("predict", "csp-lda", "--held-out", "--out", "oof.csv")["columns"][:4] == [
        "id",
        "subject",
        "fold",
        "label",
    ]
    cli("predict", "best", "--out", "test.csv")
    data = kit.load("data")
    assert pd.read_csv("folds.csv", dtype=str)["id"].tolist() == [name for s in data.train for name in s.trial_ids]
    assert "UNVERIFIED" in cli("add", "theirs", "--held-out", "oof.csv", "--test", "test.csv")
    assert "cross-validated on the out-of-fold predictions" in cli("blend", "csp-lda", "theirs")
    assert "unverified" in cli("leaderboard")
    assert "has no model" in cli.fails("export", "theirs", "--out", "model.zip")
    assert "cannot be trained again" in cli.fails("repeat", "theirs")
    assert ".csv" in cli.fails("predict", "csp-lda", "--held-out", "--out", "oof.npz")
    cli("report", "theirs", "blend")


def guesses(data, strength=0.0):
    """Tables with `prediction` for the second class."""
    rng, labels = np.random.default_rng(0), np.concatenate([subject.labels for subject in data.train])
    held_out = kit.folds(data).assign(prediction=(1 - strength) * rng.random(len(labels)) + strength * labels)
    return held_out, pd.DataFrame({"id": data.test[0].trial_ids, "prediction": rng.random(len(data.test[0]))})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.drop(index=5), r"oof\.csv: ends at line 120 without the training trial\(s\) a_5"),
        (lambda table: table.replace({"id": {"a_5": "a_4"}}), r"oof\.csv: line 7 .*a_4"),
        (lambda table: table.replace({"id": {"a_5": "z"}}), r"oof\.csv: line 7 has the id 'z', which no training"),
        (lambda table: table.assign(prediction=table["prediction"].mask(table.index == 1)), r"line 3 has '' under"),
        (lambda table: table.assign(prediction=np.arange(len(table))), r"line 4 has 2 under prediction.*logits"),
        (lambda table: table.rename(columns={"prediction": "p"}), r"oof\.csv: has no column 10, 15"),
        (lambda table: table.assign(**{"10": 0.9, "15": 0.9}), r"line 2 has probabilities that add up to 1\.8"),
        (lambda table: table.drop(columns="id"), r"oof\.csv: has no column id"),
    ],
)
def test_a_faulty_table_is_refused_with_its_file_and_line(data, change, message):
    held_out, test = guesses(data)
    change(held_out).to_csv("oof.csv", index=False)
    with pytest.raises(kit.KitError, match=message):
        kit.add("theirs", "oof.csv", test, data)
    assert not Path("leaderboard/theirs").exists()


def test_a_suspect_lead_and_leaky_folds_are_warned_of(data):
    kit.train("csp-lda", data, band=(30, 45))
    held_out, test = guesses(data, 0.45)
    assert "implausibly far ahead of csp-lda" in str(kit.add("leak", held_out, test, data).record["added"]["warnings"])
    shuffled = guesses(data)[0].assign(fold=np.arange(len(held_out)) % 3)
    assert "split what `kit folds` holds" in str(kit.add("folds", shuffled, test, data).record["added"]["warnings"])


def test_the_column_fold_gives_the_protocol(data):
    run = kit.train("csp-lda", data, folds=2)
    added = kit.add("again", run.held_out(), run.predict(data), data)
    assert kit.blend([run, added]).to_json()["protocol"] == "grouped 2-fold"


def test_an_added_run_refuses_other_test_trials(data):
    added = kit.add("theirs", *guesses(data), data)
    other = replace(data, test=(replace(data.test[0], signals=data.test[0].signals[::-1]),))
    with pytest.raises(kit.KitError, match="added for other test trials"):
        kit.predict(added, other)


def test_a_blend_with_an_added_run_learns_a_subjects_weights_without_their_labels(data):
    first, *others = data.train
    tables, predictions = guesses(data, 0.2), []
    for name, each in (("a", data), ("b", replace(data, train=(replace(first, labels=1 - first.labels), *others)))):
        noise = tables[0].assign(prediction=np.random.default_rng(1).random(len(tables[0])))
        members = [kit.add(f"{name}{i}", table, tables[1], each) for i, table in enumerate((tables[0], noise))]
        predictions.append(kit.blend(members).held_out().query("subject == 'a'")["15"])
    np.testing.assert_allclose(*predictions, atol=1e-6)


def test_arrays_and_epochs_get_the_datasets_predictions_in_their_own_order():
    mne = pytest.importorskip("mne")
    data = challenge(tested="xy")
    run, order = kit.train("csp-lda", data), np.random.default_rng(0).permutation(60)
    expected = run.predict(data).iloc[order, 1:].reset_index(drop=True)
    signals = np.concatenate([subject.signals for subject in data.test])[order]
    pd.testing.assert_frame_equal(run.predict(signals, subject=expected["subject"]).iloc[:, 1:], expected, atol=1e-5)
    info = mne.create_info(list(CHANNELS[::-1]), SFREQ, "eeg")
    epochs = mne.EpochsArray(1e-6 * signals[:, ::-1], info, tmin=-0.1, metadata=expected[["subject"]], verbose="error")
    pd.testing.assert_frame_equal(run.predict(epochs).iloc[:, 1:], expected, atol=1e-4)
    assert len(run.predict(signals[..., 10:])) == 60
    with pytest.raises(kit.KitError, match=r"shape \(60, 3, 80\)"):
        run.predict(signals[:, :3])

    epochs.events[:, 2], epochs.event_id = 1 + np.arange(60) % 2, {"rest": 1, "move": 2}
    from_epochs = kit.Dataset.from_epochs(epochs[:40], test=epochs[40:])
    assert from_epochs.class_counts().keys() == {"x", "y"}
    assert (sum(map(len, from_epochs.train)), from_epochs.layout.classes) == (40, ("rest", "move"))
    with pytest.raises(kit.KitError, match="metadata column 'person'"):
        kit.Dataset.from_epochs(epochs, subject="person")


def test_the_errors_are_those_of_the_held_out_table():
    data = challenge(metric="balanced_accuracy")
    run = kit.train("erp-lr", data)
    table, classes = run.held_out(), list(data.layout.classes)
    predicted = table[classes].idxmax(axis=1)
    np.testing.assert_array_equal(run.confusion_matrix(), confusion_matrix(table["label"], predicted, labels=classes))
    np.testing.assert_allclose(run.recall()["recall"], recall_score(table["label"], predicted, average=None))
    assert run.recall()["recall"].mean() == pytest.approx(run.score)
    of_truth = pd.Series([row[row["label"]] for _, row in table.iterrows()])
    assert (
        run.worst_trials(4)["id"].tolist()
        == table["id"][of_truth[predicted != table["label"]].nsmallest(4).index].tolist()
    )
    for figure in (
        kit.plots.confusion_matrix("erp-lr"),
        kit.plots.recall("erp-lr"),
        kit.plots.worst_trials("erp-lr", data),
    ):
        assert figure._repr_png_().startswith(b"\x89PNG")


def test_for_numbers_the_worst_trials_have_the_largest_errors():
    run = kit.train("erp-lr", challenge(metric="rmse"))
    table = run.held_out()
    assert abs(run.worst_trials(1)["error"].item()) == (table["prediction"] - table["label"]).abs().max()
    with pytest.raises(kit.KitError, match="predicts numbers"):
        run.confusion_matrix()


def test_each_public_function_takes_a_name_or_a_run_and_refuses_anything_else(data, cli, folder):
    blend = kit.blend(kit.train("theta-lda", data), name="one")
    plots = [
        getattr(kit.plots, name)
        for name in ("auc_curve", "class_difference", "pattern", "scores", "subjects", "weights")
    ]
    others = [
        kit.open_run,
        kit.blend,
        kit.report,
        lambda run: kit.compare(run, run),
        lambda run: kit.predict(run, data),
    ]
    for function in plots + others:
        assert function("one") is not None
        assert function(blend) is not None
    for function in [
        *plots,
        *others,
        kit.repeat,
        lambda run: kit.submit(run, data),
        lambda run: kit.finetune(run, data),
    ]:
        with pytest.raises(kit.KitError, match="Give a Run, or a run's name"):
            function(3)
    assert cli.json("check", "--data", folder) == cli.json("check", folder)
