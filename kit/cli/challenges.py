"""The command that describes a download."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import kit
from kit.cli import options as opt
from kit.cli import show
from kit.cli.command import command
from kit.types import Json


def _show_description(result: Json) -> None:
    file = Path(result["file"])
    show.line(f"Wrote {file}:\n")
    for line in file.read_text(encoding="utf-8").splitlines():
        if not line.startswith("#"):
            show.line(f"    {line}")
    show.line(" ")
    remarks = [("guessed", remark) for remark in result["guessed"]]
    remarks += [("could not tell", remark) for remark in result["unknown"]]
    show.labelled(remarks)
    if result["ready"]:
        show.line(f"The data loads. Check the guesses, then run `kit auto --data {file.parent}`.")
    else:
        show.line(f"Complete the file, then run `kit check {file.parent}`.")


@command(_show_description)
def init(
    folder: Annotated[Path | None, Argument(help="The unpacked download; by default data/.")] = None,
    force: opt.Force = False,
    *,
    workspace: Path,
) -> Json:
    """Write a challenge.toml for a download, and say what had to be guessed."""
    return kit.init(folder or workspace / "data", force=force)
