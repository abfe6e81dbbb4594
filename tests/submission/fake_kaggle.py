"""Stands in for the `kaggle` command, with the arguments, output and exit codes of its versions 2.0.2 and 2.2.5.

It keeps its state in kaggle.json, in the current folder:

- `version`;
- `rows`: the submissions, newest first;
- `submit` and `submissions`: what each coming call of that action meets, such as an HTTP status. Then all goes well.
"""

import argparse
import csv
import json
import sys
from http import HTTPStatus
from pathlib import Path

STATE = Path("kaggle.json")
FIELDS = ["ref", "fileName", "date", "description", "status", "publicScore", "privateScore"]
API = "https://api.kaggle.com/v1/competitions.CompetitionApiService"
HINTS = {
    403: "You don't have access to this resource.\nIf this is a competition, you may need to accept its rules first",
    429: "You have been rate limited. Wait a little while before retrying.",
}


def parse(words, old):
    parser = argparse.ArgumentParser(prog="kaggle")
    actions = parser.add_subparsers().add_parser("competitions").add_subparsers(dest="action")
    submit, listing = actions.add_parser("submit"), actions.add_parser("submissions")
    for action in (submit, listing):
        action.add_argument("competition")
        action.add_argument("-q", "--quiet", action="store_true")
    submit.add_argument("-f", "--file")
    submit.add_argument("-m", "--message", required=True)
    listing.add_argument("-v", "--csv", action="store_true")
    listing.add_argument("--page-size", type=int, default=20)
    if not old:
        listing.add_argument("--format")
    return parser.parse_args(words)


def fail(event, old):
    """An HTTP status, or the server's own words. The old client prints errors to standard output, and no hints."""
    if event == "signed out" or (event == 401 and not old):
        print("You must authenticate before you can call the Kaggle API." if old else "Authentication required.\n\n...")
        sys.exit(1)
    text = event
    if isinstance(event, int):
        side = "Client" if event < 500 else "Server"
        text = f"{event} {side} Error: {HTTPStatus(event).phrase} for url: {API}/GetSubmissionLimits"
    if event in HINTS and not old:
        text += f"\n\n{HINTS[event]}"
    print(text, file=sys.stdout if old else sys.stderr)
    sys.exit(1)


def submit(given, event, state, old):
    if not given.quiet:
        print("  0%|          | 0.00/400k [00:00<?, ?B/s]\r100%|##########| 400k/400k [00:01<00:00]", file=sys.stderr)
    if event == "upload breaks":
        print("Could not submit to competition", file=sys.stdout if old else sys.stderr)
        sys.exit(0 if old else 1)
    if event not in (None, "dropped", "unscorable"):
        fail(event, old)
    if event != "dropped":
        number = len(state["rows"]) + 1
        status = "SubmissionStatus.ERROR" if event == "unscorable" else "SubmissionStatus.PENDING"
        values = [5000 + number, Path(given.file).name, f"2026-01-01 00:00:00.{number:06}", given.message, status]
        state["rows"].insert(0, dict(zip(FIELDS, values)))
        if not old:
            print(f"Submission ref: {5000 + number}")
    print(f"Successfully submitted to {given.competition}", end="")


def list_submissions(given, event, state, old):
    if event is not None:
        fail(event, old)
    rows = state["rows"][: min(given.page_size, 200)]
    if not rows:
        print("No submissions found")
        return
    if not given.csv:
        raise NotImplementedError("the stand-in prints only CSV")
    writer = csv.DictWriter(sys.stdout, FIELDS[1:] if old else FIELDS, extrasaction="ignore")
    writer.writeheader()
    writer.writerows(rows)


def main(words):
    state = json.loads(STATE.read_text())
    old = state["version"] == "2.0.2"
    given = parse(words, old)
    events = state.get(given.action)
    event = events.pop(0) if events else None
    if old and event != "signed out":
        print("Warning: Looks like you're using an outdated `kaggle` version (installed: 2.0.2)")
    try:
        act = submit if given.action == "submit" else list_submissions
        act(given, event, state, old)
    finally:
        STATE.write_text(json.dumps(state))


if __name__ == "__main__":
    main(sys.argv[1:])
