"""The whole job once, on simulated data."""

from pathlib import Path

from kit.automating.auto import auto
from kit.data.load import load
from kit.data.simulation.simulator import simulate
from kit.progress import say
from kit.reporting.page import report
from kit.runs.comparing.leaderboard import leaderboard_rows
from kit.submission.scoring import score
from kit.submission.writing import submit
from kit.types import Json

_BUDGET = 1.0  # minutes


def run_demo(workspace: Path) -> Json:
    folder = workspace / "data"
    if not folder.exists():
        say(f"Simulating sleep EEG in {folder}.")
        simulate(folder)
    data = load(folder)
    run = auto(data, budget=_BUDGET, workspace=workspace)
    file = submit(run, data, workspace=workspace)
    return {
        "workspace": str(workspace),
        "simulated": data.simulated,
        "run": run.to_json(),
        "score": score(file, folder / "solution.csv"),
        "leaderboard": leaderboard_rows(workspace),
        "report": str(report(workspace=workspace)),
    }
