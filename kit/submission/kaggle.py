"""Uploading a submission to Kaggle, and bringing its public score back to its run."""

import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from kit.errors import KitError
from kit.files import digest
from kit.progress import say
from kit.runs import public
from kit.runs.run import Run, record_of
from kit.runs.store import Store
from kit.submission import kaggle_client as client
from kit.submission.kaggle_client import Submission
from kit.types import Json, StrPath

COMPETITION = "predicting-emotions-using-brain-waves"
_PAUSES = (0, 1, 3)  # seconds before each look at the list of submissions


def _tag(run: Run) -> str:
    """Ends the description on Kaggle, so that a score finds its way back, even to a renamed run."""
    return f"[kit {digest(record_of(run).files, record_of(run).created)[:8]}]"


def upload(path: Path, run: Run, slug: str, message: str) -> Json:
    """Upload a validated file, and look for it in Kaggle's list.

    An error means that nothing was submitted, or that Kaggle could not score it. Where the list cannot tell,
    `listed` is False, and `status` is "accepted" if Kaggle gave a reference, or else "unconfirmed".
    """
    earlier = _list_or_none(slug)
    receipt = client.submit(slug, path, f"{message} {_tag(run)}")
    with suppress(KitError):  # a folder that cannot be written to must not make the upload look failed
        public.set_competition(run, slug)
    result = {"competition": slug, "ref": receipt.ref, "public": None}

    latest = None
    for pause in _PAUSES:
        time.sleep(pause)
        latest = _list_or_none(slug)
        for row in latest or []:
            if _is_the_upload(row, receipt, run, earlier):
                return result | _outcome(row, run, slug)

    if receipt.ref is not None:
        return result | {"listed": False, "status": "accepted"}
    if earlier is None or latest is None:
        return result | {"listed": False, "status": "unconfirmed"}
    raise KitError(
        f'The client said "{receipt.message}", but Kaggle does not list the submission. That can happen past the '
        f"daily limit, which resets at midnight UTC. See {client.page_of(slug)} before you submit again."
    )


def _list_or_none(slug: str) -> list[Submission] | None:
    """The list only confirms an upload. If the cause of its failure matters, the upload will name it too."""
    try:
        return client.submissions(slug)
    except KitError:
        return None


def _is_the_upload(row: Submission, receipt: client.Receipt, run: Run, earlier: list[Submission] | None) -> bool:
    if receipt.ref is not None and row.ref is not None:
        return row.ref == receipt.ref
    if earlier is None or _tag(run) not in row.description:
        return False
    return all((row.ref, row.date) != (old.ref, old.date) for old in earlier)


def _outcome(row: Submission, run: Run, slug: str) -> Json:
    if row.status == "error":
        raise KitError(f"Kaggle took the file but could not score it. {client.page_of(slug)} gives the reason.")
    if row.public_score is not None:
        with suppress(KitError):
            public.set_score(run, row.public_score)
    return {"ref": row.ref, "listed": True, "status": row.status, "public": row.public_score}


@dataclass
class Fetched:
    """What Kaggle says about the runs in a workspace."""

    scores: dict[str, float] = field(default_factory=dict)
    """The newest public score of each run."""
    failed: list[Json] = field(default_factory=list)
    """Each submission that ended in an error."""


def fetch_scores(slug: str | None, workspace: StrPath) -> Fetched:
    """Note the public scores of the runs that the kit uploaded; by default, wherever it uploaded them."""
    runs, _ = Store(workspace).scan()
    uploaded_to = {public.competition_of(run) for run in runs}
    slugs = [slug] if slug else sorted(filter(None, uploaded_to))
    fetched = Fetched()
    for competition in slugs or [COMPETITION]:
        rows = client.submissions(competition)
        if len(rows) >= client.LONGEST_LIST:
            say(f"Kaggle lists only the newest {len(rows)} submissions. `kit public RUN SCORE` notes an older one.")
        for run in runs:
            of_run = [row for row in rows if _tag(run) in row.description]
            _take_note(fetched, run, of_run, competition)
    return fetched


def _take_note(fetched: Fetched, run: Run, rows: list[Submission], slug: str) -> None:
    """`rows` are the run's own submissions, newest first."""
    scores = [row.public_score for row in rows if row.public_score is not None]
    if scores:
        public.set_score(run, scores[0])
        fetched.scores[run.name] = scores[0]
    for row in rows:
        if row.status == "error":
            fetched.failed.append({"run": run.name, "file": row.file, "date": row.date, "page": client.page_of(slug)})
    if rows and rows[0].status == "pending":
        say(f"{run.name}: Kaggle is still scoring {rows[0].file}.")
