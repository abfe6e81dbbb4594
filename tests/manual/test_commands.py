"""Every `kit` command in the manual's shell blocks runs, in order, on simulated data. Only training is cut short."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import kit
from kit.cli import app
from kit.data.simulation.simulator import SIZES
from tests.data.recordings.writers import noise, write_edf, write_vhdr

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NEED_A_SERVER = ("--kaggle", "--scheduler")  # test_kaggle.py and test_cluster.py run these against theirs


def sections_with_commands():
    """Each section's commands, by its page and heading."""
    found = {}
    for page in PAGES:
        for block, heading in re.findall(r"^```sh\n(.*?)^```|^#+ ([^\n]+)", page.read_text("utf-8"), re.M | re.S):
            if heading:
                section = f"{page.stem}: {heading}"
            for words in (shlex.split(line, comments=True) for line in block.splitlines()):
                if words[:1] == ["kit"]:
                    found.setdefault(section, []).append(words[1:])
    return found


SECTIONS = {
    section: runnable
    for section, commands in sections_with_commands().items()
    if (runnable := [words for words in commands if not set(NEED_A_SERVER) & set(words)])
}


def sleep_challenge(*runs):
    def write():
        kit.simulate("data", size="tiny", effect=3)
        for model in runs:
            kit.train(model, folds=2, nested=False)

    return write


def simulated(folder, **options):
    return lambda: kit.simulate(folder, **options)


def download_without_description():
    """But for the sampling rate, which arrays do not hold."""
    (kit.simulate("data", situation="two-people") / "challenge.toml").write_text("sfreq = 100\n")


def nights_with_hypnograms():
    """With the settings that the page gives."""
    run_stages, run_epochs = np.tile([0, 1, 2], 2), np.array([3, 4, 5, 4, 3, 5])
    stages, run_starts = np.repeat(run_stages, run_epochs), np.cumsum(run_epochs) - run_epochs
    names, rhythms = ["Sleep stage W", "Sleep stage 3", "Sleep stage 4"], np.array([10, 2, 1])
    Path("data/test").mkdir(parents=True)
    for person, folder in enumerate(["data"] * 3 + ["data/test"]):
        waves = np.sin(2 * np.pi * np.repeat(rhythms[stages], 30 * 50) * np.arange(len(stages) * 30 * 50) / 50)
        runs = [(30 * at, names[stage], 30 * n) for at, stage, n in zip(run_starts, run_stages, run_epochs)]
        runs = runs if folder == "data" else []
        write_edf(f"{folder}/S{person}-PSG.edf", noise(len(waves), seed=person) + 20 * waves, 50, runs)
    page = (ROOT / "docs" / "long-recordings.md").read_text("utf-8")
    settings, events = re.search(r"```toml\n(.*?)```", page, re.S)[1], re.search(r"`(events = .*?)`", page)[1]
    Path("data/challenge.toml").write_text(f"{settings}[files]\n{events}\n")


def windows_of_recordings():
    for person in range(3):
        states = [(8 * run, str(1 + np.random.default_rng([person, run]).integers(2)), 8) for run in range(12)]
        write_edf(f"S{person}.edf", noise(9600, seed=person), 100, states)
    app(shlex.split("import S0.edf S1.edf S2.edf --out windows --window 4 --step 2"), standalone_mode=False)


def recordings_to_import():
    import mne
    import mne_bids

    for person in (1, 2, 7):
        samples, cues = noise(6000, seed=person), range(5, 50, 8)
        write_edf(f"S00{person}R04.edf", samples, 100, [(at, f"T{1 + at % 3 % 2}") for at in cues])
        write_vhdr(f"S{person}.vhdr", samples, 100, [(1, "1"), (30, "2")])
        write_edf("oddball.edf", samples, 100, [(at, ("standard", "target")[at % 3 % 2]) for at in cues])
        place = mne_bids.BIDSPath(str(person), task="oddball", root="my_bids_study")
        mne_bids.write_raw_bids(mne.io.read_raw_edf("oddball.edf", verbose="error"), place, verbose="error")


INPUTS = {
    "README: Any other contest": download_without_description,
    "blending: Blends": sleep_challenge("bayes-scan", "tf-ts", "lowrank-lda", "eeg-tcnet", "tsm-svm"),
    "export: Export": lambda: kit.train("erp-lr", kit.simulate("data", situation="two-people", target="numbers")),
    "long-recordings: Stage a night": nights_with_hypnograms,
    "published: MDM, RCT and LGC-RCT": windows_of_recordings,
    "published: TRCA-R": simulated("flicker", paradigm="ssvep", size="tiny"),
    "published: The ERD detector": simulated("hands", paradigm="motor"),
    "recordings: Importing recordings": recordings_to_import,
    "report: The report": sleep_challenge("erp-lr", "theta-lda"),
}


@pytest.fixture
def brief_training(monkeypatch, only, auto_in_this_process, eager_networks):
    """Few members for `kit auto`, small simulations, and no worker processes."""
    only("spectra-ridge", "envelope-ridge")
    monkeypatch.setitem(SIZES, "small", ({2: (8, 8), 3: (8, 8)}, {1: 8}))
    monkeypatch.setattr("kit.erd.study.job_count", lambda jobs: 1)


def leave_networks_untrained(monkeypatch):
    """Training them would take minutes, and has tests of its own."""
    pytest.importorskip("tensorflow")
    from kit.models.neural.training import trainer

    monkeypatch.setattr(trainer._Adam, "step", lambda *_: 0.0)
    monkeypatch.setattr(trainer.Trainer, "_subject_loss", lambda *_: 0.0)
    monkeypatch.setattr(trainer.Schedule, "steps", lambda *_: 1)


@pytest.mark.usefixtures("brief_training")
@pytest.mark.parametrize("section", SECTIONS)
def test_the_commands_run(section, cli, monkeypatch):
    commands = SECTIONS[section]
    if {"hybrid", "eeg-tcnet", "fb-spddgnet"} & {word for words in commands for word in words}:
        leave_networks_untrained(monkeypatch)
    INPUTS.get(section, sleep_challenge())()
    for words in commands:
        files = [sorted(map(str, Path().glob(word))) if "*" in word else [word] for word in words]
        assert cli(*(word for matches in files for word in matches)).strip()


@pytest.mark.usefixtures("brief_training")
def test_the_readmes_python_runs():
    sleep_challenge()()
    exec(re.search(r"```python\n(.*?)```", PAGES[0].read_text("utf-8"), re.S)[1], {})
    assert kit.validate("submission.csv")["rows"] == 72 * 200


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, ROOT / "examples" / "README.md"], ids=lambda page: page.stem)
def test_every_link_leads_to_a_file_and_heading_in_the_clone(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = (page.parent / path).resolve() if path else page
        assert target.is_relative_to(ROOT.resolve()) and target.exists(), path
        assert not anchor or anchor in anchors_of(target), f"{path}#{anchor}"
