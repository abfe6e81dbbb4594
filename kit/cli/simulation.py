"""Commands that simulate a challenge."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import kit
from kit.cli import options as opt
from kit.cli import show
from kit.cli.command import command
from kit.data.simulation.designs import DESIGNS
from kit.runs import words
from kit.types import Json


def _faint(text: str) -> Any:
    return Option(help=text, rich_help_panel="The shared effect, with --paradigm faint")


def _contest(text: str) -> Any:
    return Option(help=text, rich_help_panel="A small contest of another kind")


@command(lambda result: show.line("Wrote SIMULATED data to {folder}. Next: kit auto --data {folder}".format(**result)))
def simulate(
    folder: Annotated[Path, Argument(help="A new or empty folder.")],
    size: Annotated[str, Option(help="tiny, small, or full (the challenge's subjects and trial counts).")] = "small",
    effect: Annotated[float, Option(help="How much the classes differ; 0 is pure noise.")] = 1.0,
    seed: opt.Seed = 0,
    paradigm: Annotated[str, Option(help="sleep, ssvep (phase-locked), motor, or faint.")] = "sleep",
    classes: Annotated[int | None, Option(help="How many classes; by default 2, or 4 for ssvep.")] = None,
    band: Annotated[str | None, _faint("Its band in Hz; by default 4-8.")] = None,
    time: Annotated[float | None, _faint("When it peaks, in seconds; by default 0.5.")] = None,
    focus: Annotated[str | None, _faint("The channel under which it lies; by default the whole scalp.")] = None,
    kind: Annotated[str | None, _faint("power (the default) or phase-locked.")] = None,
    situation: Annotated[str | None, _contest(f"Whom the test is on: {', '.join(DESIGNS)}.")] = None,
    target: Annotated[
        str, _contest("What is predicted: classes, numbers, votes, stages, events or samples.")
    ] = "classes",
    delivery: Annotated[str, _contest("How the test trials arrive: batch or stream.")] = "batch",
) -> Json:
    """Write a simulated challenge with its solution.csv."""
    edges: Any = tuple(opt.parse_numbers(band, "--band")) if band else None
    kit.simulate(
        folder,
        size=size,
        effect=effect,
        seed=seed,
        paradigm=paradigm,
        classes=classes,
        band=edges,
        time=time,
        focus=focus,
        kind=kind,
        situation=situation,
        target=target,
        delivery=delivery,
    )
    return {"folder": str(folder), "size": size, "effect": effect, "seed": seed, "simulated": True}


def _show_demo(result: Json) -> None:
    show.labelled(words.summarise(result["run"]))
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
