"""Commands that simulate a challenge."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import kit
from kit.cli import options as opt
from kit.cli import show
from kit.cli.command import command
from kit.types import Json


@command(lambda result: show.line("Wrote SIMULATED data to {folder}. Next: kit auto --data {folder}".format(**result)))
def simulate(
    folder: Annotated[Path, Argument(help="A new or empty folder.")],
    size: Annotated[str, Option(help="tiny, small, or full (the challenge's subjects and trial counts).")] = "small",
    effect: Annotated[float, Option(help="How much the classes differ; 0 is pure noise.")] = 1.0,
    seed: opt.Seed = 0,
    paradigm: Annotated[str, Option(help="sleep, ssvep (phase-locked) or motor.")] = "sleep",
    classes: Annotated[int | None, Option(help="How many classes; by default 2, or 4 for ssvep.")] = None,
) -> Json:
    """Write a simulated challenge with its solution.csv."""
    kit.simulate(folder, size=size, effect=effect, seed=seed, paradigm=paradigm, classes=classes)
    return {"folder": str(folder), "size": size, "effect": effect, "seed": seed, "simulated": True}
