"""Scores in plain words, for the terminal, notebooks and the report alike."""

from kit.types import Json

SIMULATED = "SIMULATED data: these scores say nothing about the challenge."
_ALPHA = 0.05
_SMALLEST_P = 0.001


def p_text(p_value: float) -> str:
    return f"p < {_SMALLEST_P}" if p_value < _SMALLEST_P else f"p = {p_value:.3f}"


def p_number(p_value: float) -> str:
    """For a column that is headed "p"."""
    return f"<{_SMALLEST_P}" if p_value < _SMALLEST_P else f"{p_value:.3f}"


def verdict(scores: Json) -> str:
    if scores["p_value"] <= _ALPHA:
        return f"Above chance ({p_text(scores['p_value'])})."
    return f"This score cannot be told from chance ({p_text(scores['p_value'])})."


def span(pair: list[float]) -> str:
    return f"{pair[0]:.3f} to {pair[1]:.3f}"


def share_text(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"


def settings_text(parameters: Json) -> str:
    return ", ".join(f"{name}={value}" for name, value in parameters.items())


def score_lines(scores: Json) -> list[tuple[str, str]]:
    """What a run and a scored submission both show."""
    if not scores["window"]:
        window = "none: the mean AUC never stays above 0.5 for 50 ms"
    elif scores["time_resolved"]:
        window = f"{span(scores['window'])} s (time-resolved)"
    else:
        window = "the whole trial (one verdict a trial, which says nothing about when the brain responds)"
    return [
        ("window AUC", f"{scores['window_auc']:.4f}"),
        ("chance", f"{scores['chance']:.4f}; luck reaches {scores['chance_95']:.4f} one time in 20"),
        ("verdict", verdict(scores)),
        ("window", window),
        ("95% interval", f"{span(scores['interval'])}, over {len(scores['subjects'])} subjects"),
    ]


def describe(run: Json) -> list[tuple[str, str]]:
    """Labelled lines from `Run.to_json()`."""
    decisions = f"{run['accuracy']:.1%} (sd {run['accuracy_sd']:.1%} over folds), macro F1 {run['macro_f1']:.3f}"
    if run["protocol"].startswith("within"):
        decisions += f", {run['itr']:.1f} bits/min"
    lines = [
        ("run", f"{run['run']} ({run['model']} on {run['data']}; {run['protocol']}; {run['seconds']:.1f} s)"),
        *score_lines(run),
        ("3 new subjects", f"expect {span(run['test_range'])}"),
        ("mean AUC", f"{run['mean_auc']:.4f}"),
        ("accuracy", decisions),
        ("held-out subject", f"the model saw {run['saw']}"),
    ]
    if run["test"] != "over subjects":
        lines.append(("exact test", run["test"]))
    if "blend" in run:
        lines += _blend_lines(run["blend"])
    if "auto" in run:
        lines.append(("conclusion", run["auto"]["conclusion"]))
    if "grid" in run:
        best = run["grid"]["points"][run["grid"]["winner"]]["parameters"]
        lines.append(("grid", f"{settings_text(best)} won among {len(run['grid']['points'])}; the score is nested"))
    if run["note"]:
        lines.append(("note", run["note"]))
    return [*lines, ("warning", SIMULATED)] if run["simulated"] else lines


def _blend_lines(blend: Json) -> list[tuple[str, str]]:
    members = sorted(zip(blend["shares"], blend["weights"], blend["runs"]), key=lambda member: -member[0])
    weights = ", ".join(f"{name} {weight:.2f} ({share_text(share)})" for share, weight, name in members if weight)
    pool = blend["pool"]
    if pool == "none":
        time = f"smoothed with sigma {blend['sigma']:g} s" if blend["sigma"] else "neither smoothed nor pooled"
    else:
        time = "pooled over " + ("the whole trial" if pool == "trial" else f"{span(pool)} s")
    lines = [("weights (share)", weights), ("time", time)]
    if blend["learned"]:
        lines.append(("learned", f"{', '.join(blend['learned'])}; for each subject without its labels (nested)"))
    return lines
