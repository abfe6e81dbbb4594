"""The command that describes a download."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import kit
from kit.cli import show, understood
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
    if result["understood"]:
        print()
        understood.with_findings(result["understood"] | {"left_out": result["left_out"]})
    else:
        understood.left_out(result["left_out"])
    if result["ready"]:
        show.line(f"The data loads. Check the guesses and the tables, then run `kit auto --data {file.parent}`.")
    else:
        show.line(f"Complete the file, then run `kit init {file.parent}` again. It keeps what you wrote.")


@command(_show_description)
def init(
    folder: Annotated[Path | None, Argument(help="The unpacked download; by default data/.")] = None,
    force: Annotated[bool, Option("--force", help="Start afresh, instead of adding to a challenge.toml.")] = False,
    *,
    workspace: Path,
) -> Json:
    """Write a challenge.toml and an index for a download, and say what had to be guessed."""
    return kit.init(folder or workspace / "data", force=force)
