"""A run's score on the public leaderboard, kept beside its `run.json`."""

import json

from kit.errors import KitError
from kit.files import write_json
from kit.progress import say
from kit.runs.run import Run

_FILE = "public.json"


def set_score(run: Run, score: float) -> None:
    if not 0 <= score <= 1:
        raise KitError(f"A public score is an AUC from 0 to 1, not {score}.")
    write_json(run.folder / _FILE, {"format": 1, "score": score})


def score_of(run: Run) -> float | None:
    try:
        return float(json.loads((run.folder / _FILE).read_bytes())["score"])
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError):
        say(f"{run.folder / _FILE}: is damaged. Enter the score again with `kit public`.")
        return None
