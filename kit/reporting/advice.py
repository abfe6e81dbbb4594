"""What to try next, from a run and its out-of-fold predictions."""

import numpy as np

from kit.errors import some
from kit.runs.run import Run, layout_of, record_of
from kit.scoring.statistics import ALPHA

_RECALL_GAP = 0.1  # below the mean of the other classes, for a class to stand out
_MOST_WEAK_SHARE = 0.25  # where more subjects are at chance, the effect is weak rather than they


def next_steps(run: Run, others: list[Run]) -> list[str]:
    """Sentences in which backticks mark a command. `others` are the runs that it was ranked with."""
    steps = _on_the_search(others)
    if run.p_value > ALPHA:
        steps.append(
            "The score is not significant. See in `kit check` that labels and trial times were read rightly. "
            "If the effect's band or time is known, state it under [prior] in challenge.toml."
        )
    else:
        steps += _on_classes(run) + _on_subjects(run)
    if record_of(run).needs_like_mix and layout_of(run).classes:
        steps.append("If class shares differ widely between test subjects, train with `kit auto --no-centring`.")
    if layout_of(run).events:  # a plugin is a model of trials
        return [*steps, "Add the network, which takes longer: `kit auto --include dense-tcnet --budget 30`."]
    return [*steps, "Add a model of your own: `kit new-model my_model.py`, then `kit auto --plugin my_model.py`."]


def _on_the_search(runs: list[Run]) -> list[str]:
    searches = [record.auto for record in sorted(map(record_of, runs), key=lambda item: item.created) if record.auto]
    if not searches:
        return ["Let `kit auto` train and blend the models that suit this data."]
    larger = f"`kit auto --budget {max(10, 2 * searches[-1]['budget']):g}`"
    return {
        "out of time": [f"The search ran out of time. {larger} continues it."],
        "few trials": [f"{larger} also tries networks and variations, though they seldom help with so few trials."],
    }.get(searches[-1].get("ending", ""), [])


def _on_classes(run: Run) -> list[str]:
    if not layout_of(run).classes or layout_of(run).events:
        return []
    counts, recalls = run.confusion_matrix(), run.recall()["recall"].dropna()
    weakest = recalls.idxmin()
    if len(recalls) < 2 or recalls[weakest] > recalls.drop(weakest).mean() - _RECALL_GAP:
        return []
    confused_with = counts.loc[weakest].drop(weakest).idxmax()
    return [
        f"“{weakest}” has the lowest recall, {recalls[weakest]:.0%}, and is mostly taken for “{confused_with}”. "
        f"Look for wrong labels and artefacts with `kit.plots.worst_trials({run.name!r})`."
    ]


def _on_subjects(run: Run) -> list[str]:
    """Only an AUC or a kappa has the same chance level for every subject."""
    chance = {"window_auc": 0.5, "subject_auc": 0.5, "auc": 0.5, "kappa": 0.0}.get(run.metric, np.nan)
    scores = run.scores["subjects"]
    weak = [subject for subject, score in scores.items() if score <= chance]
    if not 0 < len(weak) <= _MOST_WEAK_SHARE * len(scores):
        return []
    return [f"Subject {some(weak)} scores at chance or below. See whether `kit check` has a note on their recordings."]
