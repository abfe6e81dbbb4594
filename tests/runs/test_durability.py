"""Nothing is lost: kills, full disks, concurrent commands and damaged runs."""

import json
import os
import shutil
import signal
import time
from pathlib import Path

import pytest
from helpers import same_predictions

import kit

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")

GATED = """
import pathlib, time, kit
from kit.models.power.theta_lda import ThetaLda

@kit.register("gated")
class Gated(ThetaLda):
    def learn(self, subjects):
        with open("fits", "a") as fits:
            fits.write("x")
        while pathlib.Path("gate").exists() and len(pathlib.Path("fits").read_text()) > 3:
            time.sleep(0.02)
        super().learn(subjects)
"""


@posix
@pytest.mark.parametrize("sign", ["SIGKILL", "SIGINT"])
def test_an_interrupted_run_resumes_to_the_same_result(cli, folder, data, sign):
    earlier = kit.train("theta-lda", data)
    for name, text in (("gated.py", GATED), ("gate", ""), ("fits", "")):
        Path(name).write_text(text)
    words = ("train", "gated", "--plugin", "gated.py", "--data", folder, "--jobs", 1, "--name", "mine")
    process = cli.spawn(*words, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    while len(Path("fits").read_text()) < 4 and process.poll() is None:
        time.sleep(0.02)
    process.send_signal(getattr(signal, sign))
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode != 0
    assert kit.leaderboard()["run"].tolist() == ["theta-lda"]
    Path("gate").unlink()
    cli(*words)
    assert len(Path("fits").read_text()) == 4 + 8  # of 11 fits, three were kept
    assert same_predictions(kit.open_run("mine"), earlier)


@posix
def test_a_full_disk_leaves_earlier_work_whole(cli, folder, data):
    import resource

    run = kit.train("theta-lda", data, name="a")
    expected = kit.submit(run, data, "a.csv").read_bytes()
    for words in (("train", "theta-lda", "--name", "a"), ("submit", "a", "--out", "a.csv")):
        limit = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))}
        errors = cli.spawn(*words, "--data", folder, "--force", **limit).communicate(timeout=60)[1]
        assert "cannot be written" in errors and "Traceback" not in errors
    assert Path("a.csv").read_bytes() == expected == kit.submit("a", data, "b.csv").read_bytes()
    assert not list(Path().rglob(".kit-*"))


def test_commands_at_once_do_not_harm_each_other(cli, folder):
    extras = ([], [], ["--name", "same"], ["--name", "same"])
    processes = [cli.spawn("train", "theta-lda", "--data", folder, *extra) for extra in extras]
    errors = [process.communicate(timeout=120)[1] for process in processes]
    assert sorted(process.returncode for process in processes) == [0, 0, 0, 1]
    assert sum("already exists" in text for text in errors) == 1
    runs = [kit.open_run(name) for name in ("same", "theta-lda", "theta-lda-2")]
    assert all(same_predictions(runs[0], run) for run in runs)


def test_a_run_is_replaced_only_when_asked_and_survives_a_kill_halfway(data):
    kit.train("theta-lda", data, name="a")
    with pytest.raises(kit.KitError, match="already exists"):
        kit.train("erp-lr", data, name="a")
    Path("leaderboard/a").rename("leaderboard/.replaced-a")
    assert kit.open_run("a").model == "theta-lda"
    kit.train("erp-lr", data, name="a", force=True)
    assert (os.listdir("leaderboard"), kit.open_run("a").model) == (["a"], "erp-lr")  # noqa: PTH208


@pytest.mark.parametrize("name", ["../out", "/out", "..", "a/b", "a\\b", "C:x", "", "best", "NUL", "a\n", "x" * 300])
def test_a_name_cannot_leave_the_workspace(data, name):
    with pytest.raises(kit.KitError, match="cannot name a run"):
        kit.train("theta-lda", data, name=name)


def edit(folder, change):
    record = json.loads((folder / "run.json").read_text())
    change(record)
    (folder / "run.json").write_text(json.dumps(record))


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda run: (run / "run.json").write_text('{"format": 1, "mo'), "not valid JSON"),
        (lambda run: (run / "run.json").write_text("[]"), "damaged"),
        (lambda run: (run / "predictions.npz").write_bytes(b"PK"), "wrong size"),
        (lambda run: shutil.rmtree(run / "model"), "missing"),
        (lambda run: edit(run, lambda record: record["scores"].update(window_auc="high")), "window_auc"),
        (lambda run: edit(run, lambda record: record["scores"].update(subjects={"2": None})), "damaged"),
        (lambda run: edit(run, lambda record: record["files"].update({"../x": {}})), "outside"),
        (lambda run: edit(run, lambda record: record.update(format=99)), "newer kit"),
    ],
)
def test_a_damaged_run_is_reported_and_hides_no_other(data, capsys, harm, cause):
    harm(Path(shutil.copytree(kit.train("erp-lr", data, name="sound").folder, "leaderboard/hurt")))
    assert kit.leaderboard()["run"].tolist() == ["sound"]
    message = capsys.readouterr().err
    assert "hurt" in message and cause in message


def test_a_changed_model_file_is_noticed(data):
    path = kit.train("erp-lr", data, name="a").folder / "model" / "arrays.npz"
    path.write_bytes(path.read_bytes()[::-1])
    with pytest.raises(kit.KitError, match="not as it was written"):
        kit.predict("a", data)
