"""The command that detects motor desynchronisation."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from kit.cli import options as opt
from kit.cli import show
from kit.cli.command import command
from kit.types import Json


def _share(value: float | None) -> str:
    return "-" if value is None else f"{value:.0%}"


def _seconds(value: float | None) -> str:
    return "-" if value is None else f"{value:.2f} s"


def _subject_row(row: Json) -> list[Any]:
    counts = [row["subject"], row["rule"], row["trials"], row["rejected"]]
    rates = [_share(row["detection_rate"]), _share(row["false_alarm_rate"])]
    return [*counts, *rates, _seconds(row["median_onset"]), f"{1000 * row['seconds_per_trial']:.0f} ms"]


def _rule_row(row: Json) -> list[str]:
    searched = "-" if row["search_start"] is None else f"{row['search_start']:.1f} to {row['search_end']:.1f} s"
    return [row["rule"], searched, _share(row["detection_rate"]), _share(row["false_alarm_rate"])]


def _show_erd(result: Json) -> None:
    header = ["subject", "rule", "trials", "rejected", "detected", "false alarms", "median onset", "time a trial"]
    show.table(header, [_subject_row(row) for row in result["subjects"]])
    show.line("\nMean over subjects:")
    show.table(["rule", "searched", "detected", "false alarms"], [_rule_row(row) for row in result["rules"]])
    show.line(f"\n{result['note']}\nWrote {', '.join(result['files'])}.")
    show.simulated(result)


@command(_show_erd)
def erd(
    path: Annotated[Path, Argument(help="A data folder, one file, or a folder of OpenBMI files.")],
    rule: Annotated[
        str, Option(help="calibrated (on each person's rest), published, own, both (published and own) or all.")
    ] = "all",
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
    from kit.files import free_name
    from kit.reporting.erd import write_study

    parameters: dict[str, Any] = opt.parse_settings(settings)
    return write_study(path, out or free_name(workspace / "erd"), rule, parameters, trial, jobs)
