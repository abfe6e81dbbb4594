"""Scores in plain words, for the terminal, notebooks and the report alike."""

from kit.types import Json

SIMULATED = "SIMULATED data: these scores say nothing about the challenge."
_ALPHA = 0.05
_SMALLEST_P = 0.001
_SEEN = {
    "nothing": "inductive: each trial is predicted by itself",
    "unlabelled trials": "transductive: uses the test subject's unlabelled trials",
    "trial times": "transductive: uses the test subject's unlabelled trials and their order in time",
    "calibration labels": "calibrated: some of the test subject's labelled trials are trained on, and not scored",
    "unknown": "unknown",
}
_UNVERIFIED = "UNVERIFIED: predictions were made elsewhere, and the kit cannot tell whether they saw held-out labels."
_SCOPES = {
    "person": "each person by themselves",
    "shrunk": "each person, shrunk towards everyone",
    "several": "everyone, and on each person",
}
_LEARNED = {"weights": "blend weights", "sigma": "smoothing", "pool": "time window"}
_NOT_NESTED = (
    "The blend is cross-validated on the out-of-fold predictions, since an added run has no inner folds. "
    "Its score may be slightly optimistic."
)

Lines = list[tuple[str, str]]
"""Labels and their texts."""


def p_text(p_value: float) -> str:
    return f"p < {_SMALLEST_P}" if p_value < _SMALLEST_P else f"p = {p_value:.3f}"


def p_number(p_value: float) -> str:
    """For a column that is headed "p"."""
    return f"<{_SMALLEST_P}" if p_value < _SMALLEST_P else f"{p_value:.3f}"


def span(pair: list[float]) -> str:
    return f"{pair[0]:.3f} to {pair[1]:.3f}"


def share_text(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"


def settings_text(settings: Json) -> str:
    return ", ".join(f"{name}={_as_typed(value)}" for name, value in settings.items())


def _as_typed(value: object) -> str:
    """As `--set` and `--prep` take it."""
    if not isinstance(value, list):
        return (
            f"{value:g}" if isinstance(value, float) else str(value) if isinstance(value, str) else str(value).lower()
        )
    is_range = len(value) == 2 and all(isinstance(item, float) for item in value) and value[0] < value[1]
    return ("-" if is_range else ",").join(map(_as_typed, value))


def protocol_text(label: str) -> str:
    return label.replace("LOGO", "leave one subject out")


def headline(scores: Json) -> Json:
    """The keys by which a grid's point or a step of `kit auto` is listed."""
    return {key: scores[key] for key in ("metric", "score", "window_auc", "chance")}


def score_text(scores: Json) -> str:
    return f"{scores['metric_title']} {scores['score']:.4f} (chance {scores['chance']:.4f})"


def verdict(scores: Json) -> str:
    if scores["p_value"] > _ALPHA:
        return f"This score cannot be told from chance ({p_text(scores['p_value'])})."
    relation = "Above" if scores["greater_is_better"] else "Better than"
    return f"{relation} chance ({p_text(scores['p_value'])})."


def like_mix(target: str, *, transductive: bool) -> str:
    """What a run with `needs_like_mix` assumes. If its model is not `transductive`, its calibration is the cause."""
    alike = "the spread of labels" if target == "numbers" else "the class shares"
    cause = "it is centred on its own trials" if transductive else "calibration centres its scores"
    return f"each test session has about {alike} of the training sessions, since {cause}"


def detectable_text(scores: Json) -> str:
    return (
        f"These data have 80% power for a true {scores['metric_title']} of {scores['detectable']:.3f}. "
        "A weaker effect may still be there."
    )


def _headline_lines(scores: Json) -> Lines:
    direction = "" if scores["greater_is_better"] else " (lower is better)"
    return [
        (scores["metric_title"], f"{scores['score']:.4f}{direction}"),
        ("chance level", f"{scores['chance']:.4f}; 95th percentile of chance: {scores['chance_95']:.4f}"),
        ("significance", verdict(scores)),
    ]


def score_lines(scores: Json) -> Lines:
    """What a scored submission shows."""
    return _headline_lines(scores) + _uncertainty_lines(scores)


def _uncertainty_lines(scores: Json) -> Lines:
    lines = []
    if scores["p_value"] > _ALPHA and "detectable" in scores:
        lines.append(("power", detectable_text(scores)))
    if scores["metric"] == "window_auc":
        lines.append(_time_line(scores))
    units = "stretches of one subject's trials" if scores["n_subjects"] == 1 else f"{scores['n_subjects']} subjects"
    if scores.get("units", "subjects") != "subjects":
        units = f"the held-out {scores['units']} of {scores['n_subjects']} subject(s)"
    return [*lines, ("95% interval", f"{span(scores['interval'])}, over {units}")]


def _time_line(scores: Json) -> tuple[str, str]:
    if not scores["time_resolved"]:
        return "timing", "one prediction a trial, so the score says nothing about when the brain responds"
    if not scores["window"]:
        return "window", "none: the mean AUC never stays above 0.5 for 50 ms"
    return "window", f"{span(scores['window'])} s, the longest stretch with a mean AUC above 0.5"


def summarise(run: Json) -> Lines:
    """From `Run.to_json()`: the score, its chance level, what to expect on the test, and any warnings."""
    return result_lines(run) + _search_lines(run) + warning_lines(run)


def describe(run: Json) -> Lines:
    """`summarise`, and how the run was made and validated."""
    return result_lines(run) + detail_lines(run) + warning_lines(run)


def result_lines(run: Json) -> Lines:
    origin = f"{run['model']} on {run['data']}; {protocol_text(run['protocol'])}; {run['seconds']:.1f} s"
    lines = [("run", f"{run['run']} ({origin})"), *_headline_lines(run)]
    if run["situation"]:
        lines.append(("test score", f"expect {span(run['test_range'])} (95% range)"))
    elif run["n_subjects"] > 1 and not run["one_class_a_person"]:
        lines.append(("test score", f"expect {span(run['test_range'])} (95% range, for 3 new subjects)"))
    return lines


def _search_lines(run: Json) -> Lines:
    lines = [("search", run["auto"]["conclusion"])] if "auto" in run else []
    if "grid" in run:
        points = run["grid"]["points"]
        best = points[run["grid"]["winner"]]["parameters"]
        lines.append(("grid", f"{settings_text(best)} won among {len(points)}; the score is nested"))
    return lines


def warning_lines(run: Json) -> Lines:
    warnings = [*run.get("added", {}).get("warnings", ())]
    if "blend" in run and run["blend"]["learned"] and not run["blend"].get("nested", True):
        warnings.append(_NOT_NESTED)
    warnings += [_UNVERIFIED] * run["unverified"] + [SIMULATED] * run["simulated"]
    return [("warning", warning) for warning in warnings]


def detail_lines(run: Json) -> Lines:
    lines = _search_lines(run) + _uncertainty_lines(run)
    if run["situation"]:
        lines.append(("situation", run["situation"]["sentence"]))
    if run["metric"] == "window_auc" and run["time_resolved"]:
        lines.append(("mean AUC", f"{run['mean_auc']:.4f} over all timepoints"))
    if run["accuracy"] is not None:
        lines.append(("decisions", _decisions_text(run)))
    lines.append(("test subject", _SEEN[run["saw"]]))
    if run.get("prep"):
        lines.append(("preprocessing", settings_text(run["prep"])))
    if run["scope"] != "everyone":
        lines.append(("fitted on", _SCOPES[run["scope"]]))
    if run["needs_like_mix"]:
        lines.append(("assumes", like_mix(run["target"], transductive=run["transductive"])))
    if "halves" in run:
        lines.append(
            ("members", "{known-people} for known people, {new-people} for new ones".format_map(run["halves"]))
        )
    if run["test"] != "over subjects":
        lines.append(("exact test", run["test"]))
    if "blend" in run:
        lines += _blend_lines(run["blend"])
    if run["note"]:
        lines.append(("note", run["note"]))
    return lines


def _decisions_text(run: Json) -> str:
    figures = [f"accuracy {run['accuracy']:.1%} (sd {run['accuracy_sd']:.1%} over folds)"]
    if "balanced_accuracy" in run:
        figures.append(f"balanced accuracy {run['balanced_accuracy']:.1%}")
    figures.append(f"macro F1 {run['macro_f1']:.3f}")
    if run["protocol"].startswith("within"):
        figures.append(f"{run['itr']:.1f} bits/min")
    return ", ".join(figures) + ("; against the majority's class" if run["target"] == "votes" else "")


def _blend_lines(blend: Json) -> Lines:
    members = sorted(zip(blend["runs"], blend["weights"]), key=lambda member: -member[1])
    lines = [("members", ", ".join(f"{name} {share_text(share)}" for name, share in members if share))]
    lines.append(("pooling over time", _pooling_text(blend["pool"], blend["sigma"])))
    if blend["learned"]:
        in_effect = [choice for choice in blend["learned"] if choice != "sigma" or blend["pool"] == "none"]
        learned = ", ".join(_LEARNED.get(choice, choice) for choice in in_effect)
        method = "nested cross-validation" if blend.get("nested", True) else "cross-validation"
        lines.append(("learned", f"{learned}: {method}"))
    return lines


def _pooling_text(pool: str | list[float], sigma: float) -> str:
    if not isinstance(pool, str):
        return f"members that vary with time are averaged over {span(pool)} s"
    if pool != "none":
        return "averaged over the whole trial"
    return f"kept for each timepoint, smoothed with sigma {sigma:g} s" if sigma else "kept for each timepoint"
