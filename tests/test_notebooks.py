import shutil
from pathlib import Path

import nbformat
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
