"""Kaggle, through its official command. Its package is never imported, since that signs in."""

import json
import re
import shutil
import subprocess
import time
from pathlib import Path

from kit.errors import KitError
from kit.files import digest
from kit.runs import public
from kit.runs.run import Run
from kit.runs.store import Store
from kit.types import Json, StrPath

COMPETITION = "predicting-emotions-using-brain-waves"
_PATIENCE = 900  # seconds for one call of the client
_PAUSES = (0, 1, 3)  # before each look at the list of submissions
_LIMIT = "The daily limit is probably used up. It resets at midnight UTC; submit again then."
_ADVICE = {
    r"authentic|unauthori[sz]ed|\b401\b|kaggle\.json|credential": (
        "Kaggle found no valid credentials. Run `kaggle auth login`, or set KAGGLE_API_TOKEN."
    ),
    r"daily|allowance|limit|\b429\b": _LIMIT,
    r"rules|forbidden|\b403\b": "Accept the competition's rules at https://www.kaggle.com/competitions/{slug}/rules.",
    r"not find competition|\b404\b": "Check the competition's name, {slug}, and that it is still open.",
    r"\b400\b": _LIMIT,
}


def _call(action: str, slug: str, *options: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][\w-]*", slug):
        raise KitError(
            f"{slug!r} is not a competition's name. It is the last part of its address, as in {COMPETITION}."
        )
    if not (client := shutil.which("kaggle")):
        raise KitError('The `kaggle` command is not on PATH. In the kit\'s folder: pip install ".[kaggle]"')
    try:
        done = subprocess.run(
            [client, "competitions", action, slug, *options],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=_PATIENCE,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise KitError(f"`kaggle competitions {action}` did not finish ({error}).") from error
    if done.returncode:
        said = (done.stderr + done.stdout).strip()
        advice = next((text for sign, text in _ADVICE.items() if re.search(sign, said, re.IGNORECASE)), "")
        raise KitError(
            f"`kaggle competitions {action}` failed: {said.partition(chr(10))[0]}\n{advice.format(slug=slug)}"
        )
    return done.stdout


def _submissions(slug: str) -> list[Json]:
    """Newest first. The client may print notices before the JSON."""
    output = _call("submissions", slug, "--format", "json")
    if "No submissions found" in output.splitlines():
        return []
    for start in re.finditer(r"^\[", output, re.MULTILINE):
        try:
            return [dict(row) for row in json.JSONDecoder().raw_decode(output, start.start())[0]]
        except (ValueError, TypeError):
            continue
    raise KitError(f"Kaggle's list of submissions is not JSON ({output[:80]!r}). Upgrade the `kaggle` package.")


def _tag(run: Run) -> str:
    """Ends the description on Kaggle, so that a score finds its way back, even to a renamed run."""
    return f"[kit {digest(run.record['files'], run.record['created'])[:8]}]"


def _public_score(row: Json) -> float | None:
    try:
        return float(row.get("publicScore") or "")
    except ValueError:
        return None


def upload(path: Path, run: Run, slug: str, message: str) -> Json:
    """Upload a validated file, and confirm that Kaggle lists it: the client can report success past the daily limit."""
    before = _submissions(slug)
    old = {(row.get("ref"), row.get("date")) for row in before}
    description = f"{message} {_tag(run)}"
    _call("submit", slug, "-f", str(path.resolve()), "-m", description)
    for pause in _PAUSES:
        time.sleep(pause)
        for row in _submissions(slug):
            if (row.get("ref"), row.get("date")) not in old and row.get("fileName") == path.name:
                status = str(row.get("status")).rpartition(".")[2].lower()
                if status == "error":
                    raise KitError(f"Kaggle took the file but could not score it. See the submissions page of {slug}.")
                if (score := _public_score(row)) is not None:
                    public.set_score(run, score)
                return {"competition": slug, "ref": row.get("ref"), "status": status, "public": score}
    raise KitError(f"The client reported success, but Kaggle does not list the submission. {_LIMIT}")


def fetch_scores(slug: str, workspace: StrPath) -> dict[str, float]:
    """Note the newest public score of each run that the kit uploaded."""
    rows, found = _submissions(slug), {}
    for run in Store(workspace).scan()[0]:
        scores = (_public_score(row) for row in rows if _tag(run) in str(row.get("description")))
        if (score := next((score for score in scores if score is not None), None)) is not None:
            public.set_score(run, score)
            found[run.name] = score
    return found
