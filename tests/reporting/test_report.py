import json
import shutil
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import kit
from kit.data.simulation.contest import Contest
from kit.reporting.advice import next_steps
from kit.runs import words
from kit.runs.comparing.rescoring import subject_scores

NAME = "a&b 'c'"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(Path(path).read_text(encoding="utf-8"))
        self.images = [attributes for tag, attributes in self.tags if tag == "img"]
        self.titles = [image["alt"].removesuffix(" (SIMULATED)") for image in self.images]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text.append(data)


@pytest.fixture(scope="module")
def blend(data, tmp_path_factory):
    options = {"workspace": tmp_path_factory.mktemp("report"), "jobs": 1, "nested": False}
    members = [
        kit.train("theta-lda", data, **options),
        kit.train("erp-lr", data, name=NAME, note="<script>", **options),
    ]
    return kit.blend(members, name="mix", weights=[1, 1], pool="none", workspace=options["workspace"])


def test_the_report_is_self_contained_and_escapes_text(cli, blend):
    page = Page(cli.json("report", "mix", NAME, "--workspace", blend.folder.parents[1])["file"])
    assert all(image["src"].startswith("data:image/png") for image in page.images)
    assert not {"script", "link", "a"} & {tag for tag, _ in page.tags}
    assert NAME in page.text and any("<script>" in text for text in page.text)
    assert page.titles.count("Confusion matrix") == 2
    assert page.titles.count("What the predictions follow") == page.titles.count("Each subject's score") == 2
    assert page.titles.count("AUC over time") == 1  # none for the run with one verdict a trial
    assert all("SIMULATED" in image["alt"] for image in page.images)


def test_a_member_has_one_number(blend):
    labels = [text.get_text() for text in kit.plots.weights(blend).axes[0].texts]
    assert labels == [f"{share:.0%}" for share in sorted(blend.record["blend"]["shares"])]


def test_subjects_are_drawn_in_the_runs_metric_with_their_intervals(blend):
    (run,) = kit.runs.comparing.ranking.rank([blend], "log_loss")[0]
    panel = kit.plots.subjects(run).axes[0]
    best_first = sorted(subject_scores(run).values(), key=lambda subject: subject["score"])
    assert panel.get_ylabel() == "log loss (lower is better)"
    assert panel.lines[0].get_ydata().tolist() == [subject["score"] for subject in best_first]
    bars = [segment[:, 1].tolist() for segment in panel.collections[0].get_segments()]
    assert bars == [subject["interval"] for subject in best_first]


def test_a_run_of_format_1_is_drawn_without_what_it_lacks():
    stored = next((Path(__file__).parents[1] / "stored" / "format-1").rglob("run.json")).parent
    run = kit.open_run(shutil.copytree(stored, Path("leaderboard") / stored.name).name)
    page = Page(kit.report())
    assert {"Each subject's score", "What the predictions follow"} <= set(page.titles)
    assert any("stored without" in text for text in page.text)
    with pytest.raises(kit.KitError, match="Train it again"):
        kit.plots.class_difference(run)


@pytest.mark.parametrize("harm", [{"values": [[1, 2]]}, {"rows": 3}, {"power": {"values": "x"}}])
def test_a_damaged_pattern_is_named(blend, harm):
    file = shutil.copytree(blend.folder, Path("leaderboard/mix")) / "run.json"
    file.write_text(json.dumps(blend.record | {"pattern": blend.record["pattern"] | harm}))
    with pytest.raises(kit.KitError, match="mix: is a damaged run"):
        kit.plots.pattern(kit.open_run("mix"))


def test_a_damaged_pattern_does_not_stop_the_report(blend):
    file = shutil.copytree(blend.folder, Path("leaderboard/mix")) / "run.json"
    file.write_text(json.dumps(blend.record | {"pattern": None}))
    assert any("is a damaged run" in text for text in Page(kit.report()).text)


def test_many_classes_one_class_a_person_and_unnamed_channels():
    people = np.repeat(np.arange(9), 6)
    signals = np.random.default_rng(0).normal(size=(len(people), 2, 50))
    signals[:, 1] += np.outer(people % 3, np.sin(2 * np.pi * 20 * np.arange(50) / 100))
    data = kit.Dataset.from_arrays(signals, people % 3, people, sfreq=100, metric="accuracy")
    run = kit.train("mdm", data, jobs=1, nested=False)
    power = run.record["pattern"]["power"]
    assert power["frequencies"][np.mean(power["values"], axis=1).argmax()] == pytest.approx(20, abs=2)
    page = Page(kit.report())
    assert "Each person's mean probability" in page.titles
    assert any("between people" in text for text in page.text)
    assert "name the channels" in kit.plots.pattern(run).axes[0].get_xlabel()


@pytest.mark.usefixtures("auto_in_this_process")
def test_the_report_answers_first_and_folds_autos_members_away(cli, data, only):
    only("erp-lr", "csp-lda", "power-lda")
    for align in ("none", "subject"):
        kit.train("theta-lda", data, name=align, align=align, nested=False)
    kit.train("power-lda", data, name="mine")
    members = kit.auto(data, include=["mine"]).record["blend"]["runs"]
    text = Page(kit.report()).text
    order = ["run to submit", "test score", "What to try next", "The errors of auto", "What auto learned"]
    assert sorted([*order, "All runs"], key=text.index) == [*order, "All runs"]
    assert "kit submit auto" in text

    board = kit.leaderboard().set_index("run")
    folded = set(board.index[board["member_of"] == "auto"])
    assert folded == set(members) - {"mine"}
    assert board["differences"][["none", "subject", "mine"]].tolist() == ["align=none", "align=subject", ""]
    assert "erp-lr " not in cli("leaderboard")
    assert f"Not listed: {len(folded)} member(s) of auto" in cli("leaderboard")
    assert "erp-lr " in cli("leaderboard", "--members")


def test_the_advice_names_the_weak_class_and_subject():
    rng, labels, subjects = np.random.default_rng(0), np.arange(450) % 3, np.arange(450) // 45
    signals = rng.normal(size=(450, 2, 50))
    signals[:, 0] *= np.where(subjects == 4, np.array([1.3, 1, 3])[2 - labels], np.array([1, 1.3, 3])[labels])[:, None]
    data = kit.Dataset.from_arrays(signals, np.array(list("abc"))[labels], subjects, sfreq=100, metric="kappa")
    run = kit.train("csp-lda", data)
    advice = " ".join(next_steps(run, [run]))
    assert "`kit auto`" in advice
    assert f"“{run.recall()['recall'].idxmin()}” has the lowest recall" in advice
    assert "Subject 4 scores at chance or below" in advice


def test_a_plain_member_is_not_called_centred():
    run = kit.train("erp-lr-plain", Contest("new-people").dataset()).to_json()
    assert not run["transductive"]
    assert "calibration centres its scores" in dict(words.describe(run | {"needs_like_mix": True}))["assumes"]
