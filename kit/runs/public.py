"""A run's score on the public leaderboard and the competition that it was sent to, kept beside its `run.json`."""

import json
import math
from contextlib import suppress

from kit.errors import KitError
from kit.files import write_json
from kit.progress import say
from kit.runs.run import Run
from kit.scoring import metrics

_FILE = "public.json"
_UPLOAD_FILE = "upload.json"


def require_possible(run: Run, score: float) -> None:
    """Catch a slip in a score that was typed in."""
    if not math.isfinite(score):
        raise KitError(f"A public score is a number, not {score}.")
    metric = metrics.BUILT_IN.get(run.metric)  # a plugin's own metric has no known range
    if metric is None:
        return
    low, high = metric.limits
    if not low <= score <= high:
        raise KitError(f"{run.name} is scored by {metric.title}, which goes from {low:g} to {high:g}, not {score:g}.")


def set_score(run: Run, score: float) -> None:
    write_json(run.folder / _FILE, {"format": 1, "score": score})


def score_of(run: Run) -> float | None:
    path = run.folder / _FILE
    if not path.exists():
        return None
    with suppress(OSError, ValueError, KeyError, TypeError):
        score = float(json.loads(path.read_bytes())["score"])
        if math.isfinite(score):
            return score
    say(f"{path}: is damaged. Enter the score again with `kit public`.")
    return None


def set_competition(run: Run, slug: str) -> None:
    write_json(run.folder / _UPLOAD_FILE, {"format": 1, "competition": slug})


def competition_of(run: Run) -> str | None:
    """Where the kit last uploaded the run, if that is known."""
    try:
        return str(json.loads((run.folder / _UPLOAD_FILE).read_bytes())["competition"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
