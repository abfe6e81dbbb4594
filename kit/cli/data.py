"""Commands about recordings."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import kit
from kit.cli import options as opt
from kit.cli import show
from kit.cli.command import command
from kit.errors import some
from kit.types import Json

_MOST_NOTES = 12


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
    from kit.data.importing import Cut, import_recordings

    pairs = (item.partition("=") for item in events or [])
    names = channels.split(",") if channels else None
    cut = Cut({event: name or event for event, _, name in pairs}, tmin, tmax, window, step, names, sfreq)
    import_recordings(files, out, cut, subject, test or [])
    return kit.check(out) | {"faults": []}


def _share(value: float | None) -> str:
    return "-" if value is None else f"{value:.0%}"


def _show_erd(result: Json) -> None:
    header = ["subject", "rule", "trials", "rejected", "detected", "false alarms", "median onset", "time a trial"]
    rows = [
        [
            *(row[key] for key in ("subject", "rule", "trials", "rejected")),
            *(_share(row[key]) for key in ("detection_rate", "false_alarm_rate")),
            "-" if row["median_onset"] is None else f"{row['median_onset']:.2f} s",
            f"{1000 * row['seconds_per_trial']:.0f} ms",
        ]
        for row in result["subjects"]
    ]
    show.table(header, rows)
    show.line(f"\n{result['note']}\nWrote {', '.join(result['files'])}.")
    show.simulated(result)


@command(_show_erd)
def erd(
    path: Annotated[Path, Argument(help="A data folder, one file, or a folder of OpenBMI files.")],
    rule: Annotated[str, Option(help="published, own (each channel's own baseline) or both.")] = "both",
    settings: opt.Settings = None,
    out: Annotated[Path | None, Option(help="A new folder for the CSVs and figures; by default erd/.")] = None,
    trial: Annotated[
        str | None, Option(metavar="SUBJECT:N", help="The trial to draw; by default a detected one.")
    ] = None,
    jobs: Annotated[int | None, Option(help="Subjects at a time; by default one a core.")] = None,
    *,
    workspace: Path,
) -> Json:
    """Detect motor desynchronisation (ERD) in single trials, beside the false-alarm rate."""
    from kit.erd.output import write_study
    from kit.files import free_name

    parameters: dict[str, Any] = opt.parse_settings(settings)
    return write_study(path, out or free_name(workspace / "erd"), rule, parameters, trial, jobs)
