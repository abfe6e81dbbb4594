"""The command that fetches public scores."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import kit
from kit.cli import show
from kit.cli.command import command
from kit.errors import KitError
from kit.types import Json


def describe_upload(upload: Json) -> str:
    """What became of an upload, in one line."""
    from kit.submission.kaggle_client import page_of

    slug = upload["competition"]
    if upload["status"] == "unconfirmed":
        return f"sent, but Kaggle's list could not be read to confirm it. See {page_of(slug)} before you submit again."
    state = f"listed in {slug} as {upload['status']}"
    if not upload["listed"]:
        state = f"accepted by {slug} as submission {upload['ref']}"
    if upload["public"] is None:
        return f"{state}; `kit public --kaggle` fetches its score"
    return f"{state}; public score {upload['public']}"


def _show_public(result: Json) -> None:
    if not result["public"]:
        show.line("Kaggle lists no scored submission of a run in this workspace.")
    show.labelled((name, f"{score:.5f}") for name, score in result["public"].items())
    for failed in result.get("failed", []):
        show.line("{run}: {file} of {date:.16} ended in an error on Kaggle. {page} gives the reason.".format(**failed))


@command(_show_public)
def public(
    run: Annotated[str | None, Argument(help="The run whose score you type in.")] = None,
    score: Annotated[float | None, Argument(help="Its public score.")] = None,
    kaggle: Annotated[str | None, Option(metavar="[SLUG]", help="Fetch the scores of uploaded runs instead.")] = None,
    *,
    workspace: Path,
) -> Json:
    """Put Kaggle's public scores beside the local ones."""
    from kit.runs.public import require_possible, set_score
    from kit.submission.kaggle import fetch_scores

    if kaggle is not None and run is None:
        fetched = fetch_scores(kaggle, workspace)
        failed = {"failed": fetched.failed} if fetched.failed else {}
        return {"public": fetched.scores} | failed
    if run is None or score is None or kaggle is not None:
        raise KitError("Give a run and its score, or --kaggle alone to fetch the scores.")
    found = kit.open_run(run, workspace=workspace)
    require_possible(found, score)
    set_score(found, score)
    return {"public": {found.name: score}}
