"""Commands about recordings."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import kit
from kit.cli import show
from kit.cli.command import command
from kit.errors import some
from kit.types import Json

_MOST_NOTES = 12


def _show_check(result: Json) -> None:
    before = f", after {result['times_before_cue']} before it" if result["times_before_cue"] else ""
    tests = ", ".join(f"{subject} ({count:,} trials)" for subject, count in result["test_subjects"].items())
    lines = [
        ("data", result["path"] + " (SIMULATED)" * result["simulated"]),
        ("training trials" if result["subjects"] else "trials", f"{result['trials']:,}"),
        ("channels", f"{result['channels']}: {some(result['channel_names'] or ['no names'], 32)}"),
        ("times", f"{result['times']} samples at {result['sfreq']:g} Hz from {result['start']:g} s on{before}"),
    ]
    show.labelled([*lines, ("test subjects", tests)] if tests else lines)
    if result["subjects"]:
        print()
        show.table(["subject", *result["classes"]], [[key, *counts] for key, counts in result["subjects"].items()])
    print()
    for note in result["notes"][:_MOST_NOTES]:
        show.line(f"Note: {note}")
    if (more := len(result["notes"]) - _MOST_NOTES) > 0:
        show.line(f"--json lists {more} more notes.")
    show.line(f"{len(result['faults'])} fault(s)." if result["faults"] else "No faults.")


@command(_show_check)
def check(
    path: Annotated[Path | None, Argument(help="A folder, zip or file; by default data/.")] = None, *, workspace: Path
) -> Json:
    """Describe a data folder or one file, and list its faults."""
    from kit.data.folder import default_folder

    return kit.check(path or default_folder(workspace))


@command(_show_check)
def import_(
    files: Annotated[list[Path], Argument(help="FIF, EEGLAB, EDF or BDF files; each is one subject by default.")],
    out: Annotated[Path, Option(help="A new or empty folder.")],
    events: Annotated[
        list[str] | None,
        Option("--event", metavar="EVENT=CLASS", help="An event to keep, as in T1=left; by default all."),
    ] = None,
    tmin: Annotated[float | None, Option(help="Where a trial starts, in seconds from its event; by default 0.")] = None,
    tmax: Annotated[float | None, Option(help="Where it ends; by default 1.")] = None,
    window: Annotated[
        float | None, Option(help="Cut sliding windows of this many seconds from each event's span.")
    ] = None,
    step: Annotated[float | None, Option(help="Seconds between windows; by default half a window.")] = None,
    subject: Annotated[
        str | None, Option(metavar="PATTERN", help="A regular expression whose group is the subject in a file's name.")
    ] = None,
    test: Annotated[list[str] | None, Option(help="A subject to set aside as a test subject.")] = None,
    channels: Annotated[str | None, Option(help="The channels to keep, as in C3,Cz,C4; by default all EEG.")] = None,
    sfreq: Annotated[float | None, Option(help="Resample to this rate, in Hz.")] = None,
) -> Json:
    """Convert recordings to the kit's layout, through MNE."""
    from kit.data.recordings.importing import Cut, import_recordings

    pairs = (item.partition("=") for item in events or [])
    names = channels.split(",") if channels else None
    cut = Cut({event: name or event for event, _, name in pairs}, tmin, tmax, window, step, names, sfreq)
    import_recordings(files, out, cut, subject, test or [])
    return kit.check(out) | {"faults": []}
