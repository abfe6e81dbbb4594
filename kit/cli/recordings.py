"""Commands about recordings."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import kit
from kit.cli import options as opt
from kit.cli import show, understood
from kit.cli.command import command
from kit.errors import KitError
from kit.types import Json


def _show_import(result: Json) -> None:
    """Every note is shown, since `kit check` cannot tell later what the import left out."""
    understood.describe(result)
    for note in result["notes"]:
        show.line(f"Note: {note}")
    for fault in result["faults"]:
        show.line(f"Fault: {fault}")
    if result["faults"]:
        show.line(f"The folder was written, but {len(result['faults'])} fault(s) will stop training on it.")
    else:
        show.line("No faults.")


@command(understood.with_findings)
def check(
    path: Annotated[Path | None, Argument(help="A folder, zip or file; by default data/.")] = None,
    data: opt.Data = None,
    *,
    workspace: Path,
) -> Json:
    """Describe a data folder or one file, and list its faults."""
    if path and data:
        raise KitError("Give the data once: as a path, or with --data.")
    return kit.check(path or data, workspace=workspace)


@command(_show_import, faults_fail=False)
def import_(
    files: Annotated[list[Path], Argument(help="EDF, BDF, GDF, BrainVision, EEGLAB or FIF files, or a BIDS folder.")],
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
    session: Annotated[
        str | None, Option(metavar="PATTERN", help="The same for the session; ses-1, day2 and the like need none.")
    ] = None,
    task: Annotated[str | None, Option(help="The task to take from a BIDS folder; by default all.")] = None,
    test: Annotated[list[str] | None, Option(help="A subject to set aside as a test subject.")] = None,
    channels: Annotated[str | None, Option(help="The channels to keep, as in C3,Cz,C4; by default all EEG.")] = None,
    sfreq: Annotated[float | None, Option(help="Resample to this rate, in Hz.")] = None,
) -> Json:
    """Convert recordings to the kit's layout, through MNE."""
    from kit.data.check_import import check_import
    from kit.data.recordings.importing import import_recordings
    from kit.data.recordings.options import Cut, People

    names = [name for name in channels.split(",") if name.strip()] if channels else None
    cut = Cut(_classes_by_event(events or []), tmin, tmax, window, step, names, sfreq)
    imported = import_recordings(files, out, cut, People(subject, session, test or []), task)
    return check_import(imported)


def _classes_by_event(items: list[str]) -> dict[str, str]:
    classes: dict[str, str] = {}
    for item in items:
        event, _, label = item.rpartition("=") if "=" in item else (item, "", "")
        if classes.setdefault(event, label or event) != (label or event):
            raise KitError(f"--event gives {event} two classes. An event can have only one.")
    return classes
