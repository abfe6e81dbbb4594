"""Runs saved by a released kit open, whole, in this one. Never regenerate them: add a folder for a new format.

They were trained on `inputs.npz`, which is seeded noise (from format 2 on, with a planted effect).
`expected.npz` holds what each predicted when saved.
The skops files come from the oldest scikit-learn that the kit supports, since an older one cannot read a newer one's.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import kit
from kit.runs.run import held_out, inner_held_out, record_of
from tests.exporting.exports import imported

STORED = Path(__file__).parent / "stored"
RUNS = sorted(STORED.glob("format-[12]*/leaderboard/*"))


def name_of(folder):
    return f"{folder.parents[1].name}-{folder.name}"


def inputs(workspace):
    with np.load(workspace / "inputs.npz") as arrays:
        columns = (arrays[key] for key in ("signals", "labels", "subjects"))
        sessions = {}
        if "sessions" in arrays:
            sessions = {"sessions": arrays["sessions"], "test_sessions": {"9": arrays["test_sessions"]}}
        return kit.Dataset.from_arrays(*columns, sfreq=100, test={"9": arrays["test"]}, name="noise", **sessions)


@pytest.mark.parametrize("folder", RUNS, ids=name_of)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_stored_run_predicts_the_same(folder):
    run, workspace = kit.open_run(folder), folder.parents[1]
    with np.load(workspace / "expected.npz") as expected:
        np.testing.assert_allclose(kit.predict(run, inputs(workspace))["9"], expected[folder.name], atol=2e-4)
    assert (len(held_out(run)), len(inner_held_out(run))) == (3, 6)


def known_people(workspace, name):
    """From format 3 on, the test is on a training person, and the run's name says what is predicted and how."""
    with np.load(workspace / "inputs.npz") as arrays:
        return kit.Dataset.from_arrays(
            *(arrays[key] for key in ("signals", "labels", "subjects")),
            sfreq=100,
            test={"2": arrays["test"]},
            name="noise",
            metric="rmse" if name == "numbers" else "accuracy",
            delivery="stream" if name == "stream" else "batch",
        )


@pytest.mark.parametrize("name", ["personal", "blend", "numbers", "stream"])
def test_a_stored_run_for_known_people_predicts_the_same(name):
    workspace = STORED / "format-3"
    run = kit.open_run(name, workspace=workspace)
    with np.load(workspace / "expected.npz") as expected:
        np.testing.assert_allclose(kit.predict(run, known_people(workspace, name))["2"], expected[name], atol=2e-4)
    assert sum(len(part.trials) for part in held_out(run)) == 72


def test_stored_runs_rank_and_blend_with_new_ones():
    shutil.copytree(STORED / "format-1" / "leaderboard", "leaderboard")
    n_stored = len(list(Path("leaderboard").iterdir()))
    new = kit.train("erp-lr", inputs(STORED / "format-1"))
    kit.blend(["arrays", "blend", new])
    assert kit.leaderboard()["rank"].tolist() == list(range(1, n_stored + 3))


def for_a_blend(name):
    """The runs in `format-3-auto` and `format-4` are `kit auto`, a blend for votes, and one for a mixed test."""
    with np.load(STORED / "format-3-auto" / "inputs.npz") as arrays:
        return kit.Dataset.from_arrays(
            *(arrays[key] for key in ("signals", "votes" if name == "votes" else "labels", "subjects")),
            sfreq=100,
            test={"9": arrays["new"]} | ({"2": arrays["known"]} if name == "mixed" else {}),
            name="noise",
            metric="kl_divergence" if name == "votes" else "accuracy",
        )


@pytest.mark.parametrize("folder", sorted(STORED.glob("format-[34]*/leaderboard/[amv]*")), ids=name_of)
def test_a_stored_blend_predicts_the_same(folder):
    with np.load(folder.parents[1] / "expected.npz") as expected:
        for subject, predicted in kit.predict(folder, for_a_blend(folder.name)).items():
            np.testing.assert_allclose(predicted[:, 0], expected[f"{folder.name}-{subject}"], atol=2e-4)


def test_a_stored_auto_run_exports_as_it_did():
    workspace, data = STORED / "format-3-auto", for_a_blend("auto")
    kit.export("auto", "today.zip", data, workspace=workspace)
    for archive in (workspace / "auto.zip", Path("today.zip")):
        shutil.unpack_archive(archive, archive.stem)
        probabilities = imported(archive.stem).Predictor.load().predict_proba(data.test[0].signals)
        with np.load(workspace / "expected.npz") as expected:
            np.testing.assert_allclose(probabilities[:, 1], expected["auto-9"], atol=2e-4)


@pytest.mark.parametrize("folder", sorted(STORED.glob("format-*/leaderboard/*")), ids=name_of)
def test_a_record_keeps_its_keys_and_reads_back_when_upgraded(folder):
    run = kit.open_run(folder)
    upgraded = json.loads(json.dumps(record_of(run).to_json()))
    assert run.record.keys() <= upgraded.keys()
    assert json.loads(json.dumps(record_of(kit.Run(folder, upgraded)).to_json())) == upgraded
