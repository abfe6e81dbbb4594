"""The `kit` command: parse, call, print. Commands import the library only when they run."""

import gc
from typing import Annotated

import typer

from kit.cli import (
    challenges,
    erd,
    exporting,
    kaggle,
    models,
    recordings,
    results,
    runs,
    simulation,
    submitting,
    tables,
)
from kit.cli.command import Command
from kit.cli.options import Debug, Workspace
from kit.version import __version__

app = typer.Typer(
    name="kit",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)

_PANELS = {
    "Start": (simulation.demo, simulation.simulate, challenges.init, recordings.check, recordings.import_),
    "Train": (models.models, runs.train, runs.blend, runs.auto, runs.finetune, runs.repeat),
    "Judge": (results.leaderboard, results.compare, results.report, kaggle.public),
    "Submit": (submitting.submit, submitting.validate, submitting.score, exporting.export),
    "Predictions in and out": (tables.folds, tables.predict, tables.add),
    "More": (models.new_model, models.check_model, erd.erd, results.cache),
}


def _add_commands() -> None:
    for panel, functions in _PANELS.items():
        for function in functions:
            name = function.__name__.strip("_").replace("_", "-")
            app.command(name, cls=Command, rich_help_panel=panel)(function)


_add_commands()


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"kit {__version__}")
        raise typer.Exit


@app.callback()
def _common(
    context: typer.Context,
    workspace: Workspace = None,
    debug: Debug = False,
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Train, validate, blend and submit models for cross-subject EEG challenges. New here? Try `kit demo`."""
    context.obj = {"workspace": workspace, "debug": debug}


def main() -> None:
    # Searching the libraries' objects for garbage, during imports and at exit, is a fifth of a quick command.
    gc.set_threshold(500_000)
    try:
        app(prog_name="kit")
    finally:
        gc.freeze()
