import shutil
from pathlib import Path
from zipfile import ZipFile

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient

import kit

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


def execute(name):
    notebook = nbformat.read(NOTEBOOKS / name, 4)
    NotebookClient(notebook, timeout=240, resources={"metadata": {"path": str(Path.cwd())}}).execute()
    return [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]


@pytest.fixture
def kaggle_input(folder, tmp_path_factory, monkeypatch):
    root = tmp_path_factory.mktemp("input")
    shutil.copytree(folder, root / "predicting-emotions-using-brain-waves")
    monkeypatch.setenv("KIT_KAGGLE_INPUT", str(root))
    before = sorted(root.rglob("*"))
    yield
    assert sorted(root.rglob("*")) == before


def test_the_starter_runs_on_simulated_data_and_shows_tables_and_pictures():
    outputs = execute("starter.ipynb")
    assert sum("image/png" in output for output in outputs) == 4
    assert sum("<table" in output.get("text/html", "") for output in outputs) == 4
    assert kit.validate("submission.csv", "simulated")["rows"] == 60_000


def test_a_model_from_a_cell_trains_on_kaggles_input(kaggle_input, folder):
    execute("write-your-own-model.ipynb")
    assert not Path("simulated").exists()
    assert kit.score("submission.csv", folder / "solution.csv")["window_auc"] > 0.8


def test_the_entrant_ends_above_their_baseline():
    pytest.importorskip("tensorflow")
    pytest.importorskip("mne")
    outputs = execute("beyond-the-baseline.ipynb")
    assert sum("image/png" in output for output in outputs) == 2
    baseline, final = (
        kit.score(f"{name}.csv", "solution.csv", metric="auc")["score"] for name in ("baseline", "final")
    )
    assert final > baseline + 0.03
    assert kit.open_run("final").score > kit.open_run("baseline").score + 0.03


def write_streamed_contest(folder, metric, sample):
    """Three training people, and one test person with two sessions."""
    rng, rows = np.random.default_rng(0), []
    folder.mkdir(parents=True)
    for subject in "abcx":
        labels = rng.permutation(np.arange(24) % 2)
        signals = rng.normal(size=(24, 3, 64))
        signals[:, 0] *= 1 + 0.3 * labels[:, None]
        np.save(folder / f"{subject}.npy", signals)
        for row, label in enumerate(labels):
            rows.append((f"{subject}{row}", subject, row // 12, f"{subject}.npy", row, ["rest", "move"][label]))
    index = pd.DataFrame(rows, columns=["id", "subject", "session", "file", "row", "label"])
    index[:72].to_csv(folder / "train.csv", index=False)
    index[72:].drop(columns="label").to_csv(folder / "test.csv", index=False)
    pd.DataFrame({"id": index["id"][:71:-1], **sample}).to_csv(folder / "sample_submission.csv", index=False)
    settings = f'sfreq = 100\nmetric = "{metric}"\ndelivery = "stream"\nindex = ["train.csv", "test.csv"]\n'
    (folder / "challenge.toml").write_text(settings)


@pytest.mark.parametrize(
    ("metric", "sample", "unpacked"),
    [("accuracy", {"label": "rest"}, True), ("log_loss", {"prob_rest": 0.5, "prob_move": 0.5}, False)],
)
def test_the_code_competition_notebook_writes_what_kit_submit_does(monkeypatch, metric, sample, unpacked):
    contest = Path("input/contest")
    write_streamed_contest(contest, metric, sample)
    run = kit.train("csp-lda", contest, jobs=1)
    kit.export(run, "model.zip" if unpacked else "input/model.zip", contest)
    if unpacked:
        ZipFile("model.zip").extractall("input/model")
    monkeypatch.setenv("KIT_KAGGLE_INPUT", str(Path("input").resolve()))
    execute("code-competition.ipynb")
    expected = pd.read_csv(kit.submit(run, contest))
    assert expected.iloc[:, 1].nunique() > 1
    pd.testing.assert_frame_equal(pd.read_csv("submission.csv"), expected, atol=1e-4)
