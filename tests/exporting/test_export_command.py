import ast
import shutil
import sys
from dataclasses import replace
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest
from exports import challenge, imported, train

import kit
from kit.exporting import writing
from kit.exporting.bundling import bundle
from kit.scoring.postprocessing import _for_weighted_errors

DATA = challenge()


def test_the_best_run_becomes_a_flat_zip_of_numpy_code(cli, folder):
    train("theta-cov", folder)
    shown = cli("export", "best", "--out", "model.zip", "--data", folder)
    assert " kB)" in shown
    assert " ms a trial" in shown
    with ZipFile("model.zip") as archive:
        assert archive.namelist() == ["submission.py", "model.json", "weights.npz"]
        nodes = list(ast.walk(ast.parse(archive.read("submission.py"))))
        assert all(array.dtype != object for array in np.load(archive.open("weights.npz")).values())
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert {module.partition(".")[0] for module in modules} - sys.stdlib_module_names == {"numpy"}
    classes = {node.name for node in nodes if isinstance(node, ast.ClassDef)}
    assert {"Predictor", "Products"} <= classes
    assert "Trees" not in classes

    assert "--force" in cli.fails("export", "best", "--out", "model.zip", "--data", folder)
    assert "takes a class's number" in cli.fails(
        "export", "best", "--out", "b.zip", "--data", folder, "--for", "codabench"
    )
    assert "codabench" in cli.fails("export", "best", "--out", "other.zip", "--data", folder, "--for", "kaggle")
    assert cli.json("export", "best", "--out", "model.zip", "--data", folder, "--force")["platform"] is None


def test_training_trials_serve_the_check_where_the_test_is_hidden():
    data = replace(DATA, test=())
    assert kit.export(train("csp-lda", data), "model.zip", data)["checked_trials"] == 90


def test_a_member_that_cannot_be_exported_is_named_with_the_way_out():
    runs = [train("csp-lda", DATA), train("mdm", DATA, name="riemann")]
    with pytest.raises(kit.KitError, match=r"the model mdm needs more than NumPy\. Train one that exports: .*csp-lda"):
        kit.export(runs[1], "model.zip", DATA)
    with pytest.raises(kit.KitError, match=r"riemann \(mdm\)\. Use `kit blend`"):
        kit.export(kit.blend(runs, weights=[1, 1]), "model.zip", DATA)
    assert not Path("model.zip").exists()
    assert kit.export(kit.blend(runs, weights=[1, 0]), "model.zip", DATA)["largest_difference"] < 1e-4


def test_codabench_needs_its_class_numbers_and_an_export_warns_of_another_unit():
    data = challenge(delivery="stream", names=("left", "right", "rest"))
    run = train("csp-lda", data)
    with pytest.raises(kit.KitError, match="takes a class's number from 0"):
        kit.export(run, "model.zip", data, platform="codabench")
    kit.export(run, "model.zip", data)
    shutil.unpack_archive("model.zip", "model")
    with pytest.warns(UserWarning, match="far smaller .* another unit"):
        imported("model").Predictor.load("model").predict(1e-6 * data.test[0].signals[:1])


def test_codabench_cannot_name_people():
    data = challenge(tested="b")
    with pytest.raises(kit.KitError, match='delivery = "stream"'):
        kit.export(train("csp-lda", data, folds=None), "model.zip", data, platform="codabench")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"return softmax(scores)", b"return softmax(2 * scores)", "differ from the run's"),
        (b"import json\n", b"import json, kit\n", "No module named 'kit'"),
        (b"import json\n", b"import json, scipy\n", "No module named 'scipy'"),
    ],
)
def test_a_faulty_export_is_caught_and_replaces_nothing(monkeypatch, old, new, message):
    files_of = writing.files_of
    monkeypatch.setattr(
        writing, "files_of", lambda *given: {name: own.replace(old, new) for name, own in files_of(*given).items()}
    )
    Path("model.zip").write_text("earlier")
    with pytest.raises(kit.KitError, match=message):
        kit.export(train("csp-lda", DATA), "model.zip", DATA, force=True)
    assert Path("model.zip").read_text() == "earlier"


def test_code_that_needs_another_library_is_not_bundled():
    with pytest.raises(ImportError, match="needs scipy"):
        bundle("", [_for_weighted_errors], [])
