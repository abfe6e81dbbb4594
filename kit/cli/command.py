"""What every command shares: `--json`, `--workspace`, `--debug`, and errors as one message."""

import inspect
import json
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import wraps
from pathlib import Path
from typing import Any

import typer
from typer.core import TyperCommand

from kit.cli.options import AsJson, Debug, Details, Workspace
from kit.errors import KitError
from kit.progress import say

_NUMBER = re.compile(r"[-+]?[\d.]+(e-?\d+)?,?")
_KEYWORD = inspect.Parameter.KEYWORD_ONLY
_MOST_FAULTS = 20
_SHARED_OPTIONS = (
    inspect.Parameter("context", _KEYWORD, default=None, annotation=typer.Context),
    inspect.Parameter("as_json", _KEYWORD, default=False, annotation=AsJson),
    inspect.Parameter("workspace", _KEYWORD, default=None, annotation=Workspace),
    inspect.Parameter("debug", _KEYWORD, default=False, annotation=Debug),
)
_DETAILS = inspect.Parameter("details", _KEYWORD, default=False, annotation=Details)


class Command(TyperCommand):
    """Two forms that the parser lacks: `--weights 0.6 0.4`, and `--kaggle` without a value."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words: list[str] = []
        for word, following in zip(args, [*args[1:], "-"]):
            follows_a_weight = len(words) >= 2 and words[-2] == "--weights"
            if follows_a_weight and _NUMBER.fullmatch(word):
                words[-1] = f"{words[-1].rstrip(',')},{word}"
            elif word == "--kaggle" and following.startswith("-"):
                words += [word, ""]
            else:
                words.append(word)
        return super().parse_args(ctx, words)


def command(
    show: Callable[..., None], *, faults_fail: bool = True
) -> Callable[[Callable[..., Any]], Callable[..., None]]:
    """Make a command of a function that returns a JSON value. Without `--json`, `show` prints that value.

    The function may take `workspace`. `show` may name any of the command's options as keywords, and if it takes
    `details`, the command gets that flag.
    If the value lists `faults`, they are printed and the exit status is 1, unless `faults_fail` is off.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., None]:
        options = dict(inspect.signature(function).parameters)
        wants_workspace = options.pop("workspace", None) is not None
        shown_with = list(inspect.signature(show).parameters)[1:]

        @wraps(function)
        def run(context: typer.Context, as_json: bool, workspace: Path | None, debug: bool, **arguments: Any) -> None:
            if wants_workspace:
                arguments["workspace"] = workspace or context.obj["workspace"] or Path()
            for_show = {name: arguments[name] for name in shown_with if name in arguments}
            arguments.pop("details", None)
            with _one_message(debug or context.obj["debug"]):
                with _output_to_stderr():
                    result = function(**arguments)
                if as_json:
                    print(json.dumps(result, allow_nan=False))
                else:
                    show(result, **for_show)
            if faults_fail and isinstance(result, dict) and result.get("faults"):
                say("\n".join(f"Error: {fault}" for fault in result["faults"][:_MOST_FAULTS]))
                if len(result["faults"]) > _MOST_FAULTS:
                    say(f"--json lists {len(result['faults']) - _MOST_FAULTS:,} more faults.")
                raise typer.Exit(1)

        parameters = [*options.values(), *[_DETAILS] * ("details" in shown_with), *_SHARED_OPTIONS]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Whatever a plugin or a library prints, even in a worker process, must not end up in the JSON."""
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


@contextmanager
def _one_message(debug: bool) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        say("Interrupted. Nothing was lost, and the same command resumes from the finished folds.")
        raise typer.Exit(130) from None
    except BrokenPipeError:
        raise
    except Exception as error:
        if debug:
            raise
        if isinstance(error, KitError):
            say(f"Error: {error}")
        elif isinstance(error, MemoryError):
            say("Error: out of memory. Try --jobs 1, or a lighter model.")
        else:
            say(f"Error: {type(error).__name__}: {error} (--debug shows where).")
        raise typer.Exit(1) from None
