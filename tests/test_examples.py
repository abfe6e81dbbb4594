"""Each example, from its download to a scored submission."""

import runpy
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from sklearn import metrics

import kit
from kit.ensemble import auto

EXAMPLES = Path(__file__).parents[1] / "examples"
REFERENCES = {
    "accuracy": metrics.accuracy_score,
    "auc": metrics.roc_auc_score,
    "balanced_accuracy": metrics.balanced_accuracy_score,
    "macro_f1": lambda truth, guesses: metrics.f1_score(truth, guesses, average="macro"),
}


@pytest.fixture
def script(monkeypatch):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")

    return run


def enter(cli, command, sample_name, metric, least):
    """Train, submit and score, and hold the file to the sample and the score to scikit-learn's."""
    run = cli.json(*command, "--jobs", 1)
    assert run["metric"] == metric
    assert run["score"] > least
    assert run["p_value"] <= 0.1
    file = cli.json("submit", "best")["file"]
    cli("validate", file)
    sample, written = pd.read_csv(f"data/{sample_name}", dtype=str), pd.read_csv(file, dtype=str)
    assert list(written) == list(sample)
    assert written.iloc[:, 0].equals(sample.iloc[:, 0])
    solution = dict(pd.read_csv("data/solution.csv", dtype=str).to_numpy())
    truth, guesses = written.iloc[:, 0].map(solution), written.iloc[:, 1]
    expected = REFERENCES[metric](truth, guesses.astype(float) if metric == "auc" else guesses)
    result = cli.json("score", file, "--solution", "data/solution.csv")
    assert (result["metric"], result["score"]) == (metric, pytest.approx(expected))
    assert expected > least


@pytest.mark.parametrize(
    ("name", "family", "sample", "metric"),
    [
        ("decmeg2014", "erp-lr", "sample_submission.csv", "accuracy"),
        ("inria_bci", "erp-lr", "SampleSubmission.csv", "auc"),
        ("mtc_aic3", "csp-lda", "task_sample.csv", "macro_f1"),
        ("diagnosis", "power-lda", "sample_submission.csv", "auc"),
    ],
)
@pytest.mark.usefixtures("auto_in_this_process")
def test_from_the_download_to_a_score(script, cli, monkeypatch, name, family, sample, metric):
    monkeypatch.setattr(auto, "FAMILIES", {model: auto.FAMILIES[model] for model in ("theta-lda", family)})
    script("make_download.py", name, "data")
    has_script = (EXAMPLES / name / "write_index.py").exists()
    assert any(remark.startswith("index") for remark in kit.init("data")["unknown"]) == has_script
    if has_script:
        script(f"{name}/write_index.py", "data")
    description = shutil.copy(EXAMPLES / name / "challenge.toml", "data")
    assert len(Path(description).read_text().splitlines()) <= 10
    enter(cli, ("auto",), sample, metric, 0.8)


@pytest.mark.parametrize(("metric", "least"), [("auc", 0.6), ("balanced_accuracy", 0.57)])
def test_real_p300_through_an_index(script, cli, real, metric, least):
    script("p300/write_index.py", real / "p300", "data")
    description = (EXAMPLES / "p300" / "challenge.toml").read_text()
    Path("data/challenge.toml").write_text(description.replace('"auc"', f'"{metric}"'))
    enter(cli, ("train", "erp-lr"), "sample_submission.csv", metric, least)
