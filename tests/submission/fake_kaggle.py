"""Stands in for the `kaggle` command, with the arguments, output and exit codes of its version 2.2.5.

FAKE_KAGGLE sets how it behaves. It keeps its submissions in kaggle.json, in the current folder.
"""

import argparse
import json
import os
import sys
from pathlib import Path

parser = argparse.ArgumentParser()
parser.add_argument("group", choices=["competitions"])
parser.add_argument("action", choices=["submit", "submissions"])
parser.add_argument("competition")
parser.add_argument("-f", "--file")
parser.add_argument("-m", "--message")
parser.add_argument("--format", choices=["json"])
given, mood, state = parser.parse_args(), os.environ.get("FAKE_KAGGLE"), Path("kaggle.json")
rows = json.loads(state.read_text()) if state.exists() else []

if mood == "signed out":
    print("Authentication required to call the Kaggle API.")
    sys.exit(1)
if mood == "no rules":
    sys.exit("403 Client Error: Forbidden")
if given.action == "submissions":
    print("Warning: a newer version of this client exists.")
    print(json.dumps(rows, indent=2) if rows else "No submissions found")
elif mood == "limit":
    sys.exit("400 Client Error: Bad Request")
else:
    if mood != "silent limit":
        row = {"ref": len(rows), "fileName": Path(given.file).name, "date": "2026-01-01T00:00:00"}
        row |= {
            "description": given.message,
            "status": "SubmissionStatus.PENDING",
            "publicScore": "",
            "privateScore": "",
        }
        state.write_text(json.dumps([row, *rows]))
    print(f"Successfully submitted to {given.competition}", end="")
