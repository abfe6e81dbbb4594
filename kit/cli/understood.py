"""What `kit init`, `kit check` and `kit import` show of the data, so that a wrong reading stands out."""

from kit.cli import show
from kit.errors import some
from kit.types import Json

_MOST_SUBJECTS = 40
_FIRST_SUBJECTS = 5  # shown of more than that
_MOST_NOTES = 12
_COUNTED = {
    "numbers": "Trials with a label up to the median (low), and above it (high):",
    "votes": "Trials by the class with the most votes:",
}


def with_findings(result: Json) -> None:
    describe(result)
    for note in result["notes"][:_MOST_NOTES]:
        show.line(f"Note: {note}")
    if len(result["notes"]) > _MOST_NOTES:
        show.line(f"--json lists {len(result['notes']) - _MOST_NOTES} more notes.")
    show.line(f"{len(result['faults'])} fault(s)." if result["faults"] else "No faults.")


def describe(result: Json) -> None:
    (_describe_recordings if result["events"] else _describe_trials)(result)
    if result["examples"]:
        keys = ["file", "place", "subject", "label"]
        header = [*keys[:3], "events"] if result["events"] else keys
        show.table(header, [[row[key] for key in keys] for row in result["examples"]], "For example")
        print()
    left_out(result["left_out"])


def left_out(lines: list[str]) -> None:
    for line in lines:
        show.line(f"Left out: {line}")


def _describe_recordings(result: Json) -> None:
    frame = f"{result['times'] / result['sfreq']:g} s ({result['times']} samples at {result['sfreq']:g} Hz)"
    show.labelled(
        [
            ("data", f"{result['path']} (SIMULATED)" if result["simulated"] else result["path"]),
            ("channels", f"{result['channels']}: {some(result['channel_names'] or ['no names'], 32)}"),
            ("frames", frame),
            ("metric", result["metric"]),
            ("situation", result["situation"]["sentence"]),
            ("test subjects", some(result["test_subjects"], 20) or "none"),
        ]
    )
    rows = [[name, f"{found['minutes']:.1f}", *found["counts"].values()] for name, found in result["events"].items()]
    show.table(["subject", "minutes", *next(iter(result["events"].values()))["counts"]], rows)
    print()


def _describe_trials(result: Json) -> None:
    times = "{seconds:g} s: {times} samples at {sfreq:g} Hz from {start:g} s on".format(
        seconds=result["times"] / result["sfreq"], **result
    )
    if result["times_before_cue"]:
        times += f", after {result['times_before_cue']} before it"
    lines = [
        ("data", f"{result['path']} (SIMULATED)" if result["simulated"] else result["path"]),
        ("training trials" if result["subjects"] else "trials", f"{result['trials']:,}"),
        ("channels", f"{result['channels']}: {some(result['channel_names'] or ['no names'], 32)}"),
        ("times", times),
    ]
    if result["subjects"]:
        lines += [
            ("metric", f"{result['metric']}, of {result['target']}"),
            ("situation", result["situation"]["sentence"]),
        ]
    if result["label_range"]:
        lines.append(("labels", "from {0:g} to {2:g}, with the median {1:g}".format(*result["label_range"])))
    if result["covariates"]:
        lines.append(("covariates", some(result["covariates"], 20)))
    if result["test_subjects"]:
        tests = (f"{subject} ({count:,} trials)" for subject, count in result["test_subjects"].items())
        lines.append(("test subjects", some(tests, 20)))
    show.labelled(lines)
    if result["subjects"]:
        header = ["subject", *result["classes"]]
        rows = [[subject, *counts] for subject, counts in result["subjects"].items()]
        if result["sessions"]:
            header.append("sessions")
            rows = [[*row, len(result["sessions"].get(row[0], [])) or 1] for row in rows]
        if len(rows) > _MOST_SUBJECTS:
            names, *counts = zip(*rows[_FIRST_SUBJECTS:])
            rows[_FIRST_SUBJECTS:] = [[f"{len(names):,} more", *(f"{sum(column):,}" for column in counts)]]
        print()
        show.table(header, rows, _COUNTED.get(result["target"]))
    print()
