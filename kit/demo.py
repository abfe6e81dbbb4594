"""The whole job once, on simulated data."""

from pathlib import Path

import kit
from kit.progress import say
from kit.runs.leaderboard import leaderboard_rows
from kit.types import Json

_BUDGET = 1.0  # minutes


def run_demo(workspace: Path) -> Json:
    folder = workspace / "data"
    if not folder.exists():
        say(f"Simulating sleep EEG in {folder}.")
        kit.simulate(folder)
    data = kit.load(folder)
    run = kit.auto(data, budget=_BUDGET, workspace=workspace)
    file = kit.submit(run, data, workspace=workspace)
    return {
        "workspace": str(workspace),
        "simulated": data.simulated,
        "run": run.to_json(),
        "score": kit.score(file, folder / "solution.csv"),
        "leaderboard": leaderboard_rows(workspace),
        "report": str(kit.report(workspace=workspace)),
    }
