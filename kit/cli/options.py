"""Options that several commands take, and the parsing of their values."""

import json
import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import kit
from kit.errors import KitError

_EVERYWHERE = "Every command"

AsJson = Annotated[bool, Option("--json", help="Print one JSON value, and nothing else.", rich_help_panel=_EVERYWHERE)]
Details = Annotated[bool, Option("--details", help="Also show the members, the interval and more scores.")]
Debug = Annotated[bool, Option("--debug", help="Show the traceback of an error.", rich_help_panel=_EVERYWHERE)]
Workspace = Annotated[
    Path | None,
    Option(
        help="The folder of leaderboard/ and submissions/; by default the current one.", rich_help_panel=_EVERYWHERE
    ),
]
Data = Annotated[Path | None, Option(help="The challenge's folder or zip; by default data/, then Kaggle's input.")]
Name = Annotated[str | None, Option(help="The new run's name; by default a free one.")]
Note = Annotated[str, Option(help="A remark for the leaderboard.")]
Force = Annotated[bool, Option("--force", help="Replace what is there already.")]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
Jobs = Annotated[int | None, Option(help="Folds at a time; by default one a core.")]
Drop = Annotated[str, Option(help="Trials to leave out of training: none, nan, or artefacts (and NaN).")]
Metric = Annotated[
    str | None,
    Option(
        help="In place of the challenge's: window_auc, auc, subject_auc, accuracy, balanced_accuracy, macro_f1, "
        "kappa, log_loss, f1, weighted_f1, quadratic_kappa, average_precision, kl_divergence; for numbers rmse, mae, "
        "nrmse, r2, pearson; or a plugin's."
    ),
]
Plugins = Annotated[
    list[Path] | None, Option("--plugin", help="A Python file that registers models or metrics. It is executed.")
]
Trust = Annotated[list[str] | None, Option(help="A type that someone else's run may load.")]
Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="A parameter, as in band=4-8.")]
Prep = Annotated[
    list[str] | None,
    Option(
        "--prep",
        metavar="KEY=VALUE",
        help="Preprocessing: channels=C3,Cz,C4, crop=0.5-2.5, notch=50, reference=average, resample=100, eyes=Fp1,Fp2.",
    ),
]
ModelName = Annotated[str, Argument(help="A name from `kit models`.")]
RunName = Annotated[str, Argument(help="A run's name or folder.")]
RunOrBest = Annotated[str, Argument(help="A run's name or folder, or `best`.")]


def load_plugins(paths: list[Path] | None) -> None:
    for path in paths or []:
        kit.load_plugin(path)


def parse_value(text: str) -> Any:
    """A number, true, false, none, a list (with or without brackets), or else text."""
    text = text.strip()
    parts = split_values(text)
    if len(parts) > 1:
        return [parse_value(part) for part in parts]
    in_brackets = text[:1] + text[-1:] in ("[]", "()")
    if in_brackets:
        return [parse_value(part) for part in split_values(text[1:-1]) if part.strip()]
    for convert in (int, float, json.loads):
        try:
            return convert(text)
        except ValueError:
            continue
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def split_values(text: str) -> list[str]:
    """Split at the commas that lie outside brackets."""
    parts, depth = [""], 0
    for letter in text:
        if letter in "[({":
            depth += 1
        elif letter in "])}":
            depth -= 1
        if letter == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += letter
    return parts


def parse_pairs(items: list[str] | None, flag: str) -> dict[str, str]:
    pairs = {}
    for item in items or []:
        key, equals, value = item.partition("=")
        if not equals or not key.strip():
            raise KitError(f"{flag} takes KEY=VALUE, not {item!r}.")
        pairs[key.strip()] = value
    return pairs


def parse_settings(items: list[str] | None) -> dict[str, Any]:
    return {key: parse_value(value) for key, value in parse_pairs(items, "--set").items()}


def parse_numbers(text: str, flag: str) -> list[float]:
    try:
        return [float(part) for part in re.split(r"[,\s]+|(?<=\d)-", text.strip("[] "))]
    except ValueError:
        raise KitError(f"{flag} takes numbers, as in 0.4,0.6, not {text!r}.") from None
