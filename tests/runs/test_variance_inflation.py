"""P-values that allow for a model's picking of features."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import kit
from kit.runs.run import held_out, layout_of, record_of
from kit.scoring import metrics
from kit.scoring.auc import auc_curve
from kit.scoring.statistics import SHARED_SELECTION, SHARED_TRAINING, uncertainty
from kit.validation.summary import summarise

STORED = Path(__file__).parents[1] / "stored" / "format-2" / "leaderboard"


def test_picking_the_best_of_many_features_needs_the_further_factor():
    """Under LOGO on noise, each fold takes the one feature of 200 on which its training subjects differ most."""
    rng, labels, n_sets = np.random.default_rng(0), np.arange(20) % 2, 400
    alarms = {1.0: 0, SHARED_SELECTION: 0}
    for _ in range(n_sets):
        noise = rng.normal(size=(12, 20, 200))
        contrasts = np.einsum("snf,n->sf", noise, 2 * labels - 1)
        others = contrasts.sum(axis=0) - contrasts
        scores = [own[:, best] * seen[best] for own, seen, best in zip(noise, others, abs(others).argmax(axis=1))]
        curves = np.array([auc_curve(np.repeat(own[:, None, None], 2, axis=2), labels) for own in scores])
        for selection in alarms:
            alarms[selection] += uncertainty(curves, 21 / 1200, SHARED_TRAINING * selection, 200).p_value <= 0.05
    assert alarms[SHARED_SELECTION] / n_sets <= 0.05 < 0.08 < alarms[1.0] / n_sets


def test_only_models_that_pick_features_on_shared_subjects_get_it(data):
    def inflation(model, **options):
        return record_of(kit.train(model, data, nested=False, **options)).selection_inflation

    assert inflation("bayes-scan") == inflation("theta-cov", keep=75) == SHARED_SELECTION
    assert inflation("erp-lr") == inflation("theta-cov") == inflation("csp-lda", within=True) == 1


def test_a_blend_gets_it_by_its_members_shares():
    blend = record_of(kit.open_run(STORED / "blend"))
    selecting, plain = (replace(blend.members[0], selects_features=selects) for selects in (True, False))
    inner = replace(blend, members=(selecting, plain), shares=(0.8, 0.2))
    outer = replace(blend, members=(inner, plain, selecting), shares=(0.5, 0.5, 0))
    assert outer.selection_inflation == pytest.approx(1 + 0.4 * (SHARED_SELECTION - 1))


@pytest.mark.parametrize("metric", ["window_auc", "subject_auc", "auc"])
def test_it_widens_the_uncertainty_and_leaves_the_scores(metric):
    run = kit.open_run(STORED / "calibrated")
    plain, wide = (
        summarise(held_out(run), layout_of(run), SHARED_TRAINING, metrics.find(metric), selection=selection)
        for selection in (1.0, SHARED_SELECTION)
    )
    assert all(wide[key] == plain[key] for key in ("score", "subjects", "paired"))
    assert wide["p_value"] > plain["p_value"]
    assert wide["interval"][0] < plain["interval"][0]
    assert wide["chance_band"][0] == pytest.approx(plain["chance_band"][0] * np.sqrt(SHARED_SELECTION))


def test_a_new_run_allows_for_it(data):
    run = kit.train("bayes-scan", data, nested=False)
    expected = summarise(held_out(run), data.layout, SHARED_TRAINING, selection=SHARED_SELECTION)
    assert (run.chance, run.p_value) == pytest.approx((expected["chance"], expected["p_value"]))


def test_the_leaderboard_corrects_a_stored_run_and_leaves_its_file():
    for name in ("calibrated", "threshold"):
        shutil.copytree(STORED / name, Path("leaderboard") / name)
    selecting, linear = kit.open_run("calibrated"), kit.open_run("threshold")
    row, linear_row = (kit.leaderboard(metric=run.metric).set_index("run").loc[run.name] for run in (selecting, linear))
    assert row["score"] == pytest.approx(selecting.score, abs=1e-5)  # its calibration is fitted anew
    assert row["p_value"] > selecting.p_value + 0.01
    assert linear_row["p_value"] == pytest.approx(linear.p_value)
    assert Path("leaderboard/calibrated/run.json").read_bytes() == (STORED / "calibrated" / "run.json").read_bytes()


def test_a_blend_that_has_lost_a_members_entry_is_damaged():
    shutil.copytree(STORED / "blend", "leaderboard/blend")
    file = Path("leaderboard/blend/run.json")
    record = json.loads(file.read_text())
    del record["members"][0]["model"]
    file.write_text(json.dumps(record))
    with pytest.raises(kit.KitError, match="damaged run"):
        kit.open_run("blend")
