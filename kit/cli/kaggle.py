"""The command that fetches public scores."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import kit
from kit.cli import show
from kit.cli.command import command
from kit.errors import KitError
from kit.types import Json


def _show_public(result: Json) -> None:
    if not result["public"]:
        show.line("Kaggle lists no scored submission of a run in this workspace.")
    show.labelled((name, f"{score:.5f}") for name, score in result["public"].items())


@command(_show_public)
def public(
    run: Annotated[str | None, Argument(help="The run whose score you type in.")] = None,
    score: Annotated[float | None, Argument(help="Its public score.")] = None,
    kaggle: Annotated[str | None, Option(metavar="[SLUG]", help="Fetch the scores of uploaded runs instead.")] = None,
    *,
    workspace: Path,
) -> Json:
    """Put Kaggle's public scores beside the local ones."""
    from kit.runs.public import set_score
    from kit.submission.kaggle import COMPETITION, fetch_scores

    if kaggle is not None and run is None:
        return {"public": fetch_scores(kaggle or COMPETITION, workspace)}
    if run is None or score is None or kaggle is not None:
        raise KitError("Give a run and its score, or --kaggle alone to fetch the scores.")
    set_score(found := kit.open_run(run, workspace=workspace), score)
    return {"public": {found.name: score}}
