"""Scores in plain words, for the terminal, notebooks and the report alike."""

from kit.types import Json

SIMULATED = "SIMULATED data: these scores say nothing about the challenge."
_ALPHA = 0.05
_SMALLEST_P = 0.001
_SEEN = {
    "nothing": "each trial was judged by itself; nothing else of that person was used",
    "unlabelled trials": "that person's trials were used together, without their labels",
    "trial times": "that person's trials were used together with their times, without their labels",
    "calibration labels": "some of that person's labelled trials were trained on, and not scored",
    "unknown": "UNVERIFIED: predictions were made elsewhere, and the kit cannot tell whether they saw its labels",
}
_SCOPES = {
    "person": "each person by themselves",
    "shrunk": "each person, shrunk towards everyone",
    "several": "everyone, and on each person",
}
_LIKE_MIX = "each test session mixes {} about as the training sessions do, since it is centred on its own trials"
_LEARNED = {"weights": "blend weights", "sigma": "smoothing", "pool": "time window"}
_NOT_NESTED = (
    "cross-validated on the out-of-fold predictions, since an added run has no inner folds; this can flatter slightly"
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


def settings_text(parameters: Json) -> str:
    return ", ".join(f"{name}={value}" for name, value in parameters.items())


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


def like_mix(target: str) -> str:
    return _LIKE_MIX.format("high and low numbers" if target == "numbers" else "the classes")


def detectable_text(scores: Json) -> str:
    return (
        f"These data would have shown a true {scores['metric_title']} of {scores['detectable']:.3f} four times in "
        "five. A weaker effect may still be there."
    )


def score_lines(scores: Json) -> Lines:
    """What a run and a scored submission both show."""
    direction = "" if scores["greater_is_better"] else " (lower is better)"
    lines = [
        (scores["metric_title"], f"{scores['score']:.4f}{direction}"),
        ("chance", f"{scores['chance']:.4f}; 95th percentile of chance: {scores['chance_95']:.4f}"),
        ("verdict", verdict(scores)),
    ]
    if scores["p_value"] > _ALPHA and "detectable" in scores:
        lines.append(("sensitivity", detectable_text(scores)))
    if scores["metric"] == "window_auc":
        lines.append(_time_line(scores))
    units = "stretches of one subject's trials" if scores["n_subjects"] == 1 else f"{scores['n_subjects']} subjects"
    if scores.get("units", "subjects") != "subjects":
        units = f"the held-out {scores['units']} of {scores['n_subjects']} subject(s)"
    return [*lines, ("95% interval", f"{span(scores['interval'])}, over {units}")]


def _time_line(scores: Json) -> tuple[str, str]:
    if not scores["time_resolved"]:
        return "timing", "one verdict a trial, so the score says nothing about when the brain responds"
    if not scores["window"]:
        return "window", "none: the mean AUC never stays above 0.5 for 50 ms"
    return "window", f"{span(scores['window'])} s, the longest stretch with a mean AUC above 0.5"


def describe(run: Json) -> Lines:
    """Labelled lines from `Run.to_json()`."""
    lines = [
        ("run", f"{run['run']} ({run['model']} on {run['data']}; {run['protocol']}; {run['seconds']:.1f} s)"),
        *score_lines(run),
    ]
    if run["situation"]:
        lines.append(("test score", f"expect {span(run['test_range'])}. {run['situation']['sentence']}"))
    elif run["n_subjects"] > 1 and not run["one_class_a_person"]:
        lines.append(("3 new subjects", f"expect {span(run['test_range'])}"))
    if run["metric"] == "window_auc" and run["time_resolved"]:
        lines.append(("mean AUC", f"{run['mean_auc']:.4f} over all timepoints"))
    if run["accuracy"] is not None:
        lines.append(("decisions", _decisions_text(run)))
    lines.append(("held-out subject", _SEEN[run["saw"]]))
    if run.get("prep"):
        lines.append(("preprocessing", ", ".join(f"{key}={_as_typed(value)}" for key, value in run["prep"].items())))
    if run["scope"] != "everyone":
        lines.append(("fitted on", _SCOPES[run["scope"]]))
    if run["needs_like_mix"]:
        lines.append(("assumes", like_mix(run["target"])))
    if "halves" in run:
        lines.append(
            ("recipes", "{known-people} for known people, {new-people} for new ones".format_map(run["halves"]))
        )
    if run["test"] != "over subjects":
        lines.append(("exact test", run["test"]))
    if "blend" in run:
        lines += _blend_lines(run["blend"])
    if "auto" in run:
        lines.append(("conclusion", run["auto"]["conclusion"]))
    if "grid" in run:
        points = run["grid"]["points"]
        best = points[run["grid"]["winner"]]["parameters"]
        lines.append(("grid", f"{settings_text(best)} won among {len(points)}; the score is nested"))
    if run["note"]:
        lines.append(("note", run["note"]))
    lines += [("warning", warning) for warning in run.get("added", {}).get("warnings", ())]
    if run["simulated"]:
        lines.append(("warning", SIMULATED))
    return lines


def _as_typed(value: float | list[float] | list[str]) -> str:
    """A setting of `--prep`."""
    if not isinstance(value, list):
        return f"{value:g}"
    return ",".join(map(str, value)) if isinstance(value[0], str) else f"{value[0]:g}-{value[1]:g}"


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
    lines.append(("evidence", _pooling_text(blend["pool"], blend["sigma"])))
    if blend["learned"]:
        in_effect = [choice for choice in blend["learned"] if choice != "sigma" or blend["pool"] == "none"]
        learned = ", ".join(_LEARNED.get(choice, choice) for choice in in_effect)
        lines.append(
            ("learned", f"{learned}: {'nested cross-validation' if blend.get('nested', True) else _NOT_NESTED}")
        )
    return lines


def _pooling_text(pool: str | list[float], sigma: float) -> str:
    if not isinstance(pool, str):
        return f"members that vary with time are averaged over {span(pool)} s"
    if pool != "none":
        return "averaged over the whole trial"
    return f"kept for each timepoint, smoothed with sigma {sigma:g} s" if sigma else "kept for each timepoint"
