"""The command that shows the whole job once."""

from pathlib import Path

from kit.cli import show
from kit.cli.command import command
from kit.types import Json


def _show_demo(result: Json) -> None:
    show.run(result["run"])
    print("\nThe submission, scored on the simulated test subjects:")
    show.score(result["score"])
    print()
    show.leaderboard(result["leaderboard"])
    show.line(f"\nEverything is in {result['workspace']}. Open {result['report']} for the pictures.")


@command(_show_demo)
def demo(*, workspace: Path) -> Json:
    """Simulate a challenge, train, blend, submit and score, all inside kit-demo/."""
    from kit.demo import run_demo

    return run_demo(workspace / "kit-demo")
