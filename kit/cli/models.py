"""Commands about the registry."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import kit
from kit.cli import options as opt
from kit.cli import show
from kit.cli.command import command
from kit.types import Json


def _show_models(entries: list[Json]) -> None:
    if len(entries) == 1:
        _show_parameters(entries[0])
        return
    show.table(["model", "what it is"], [[entry["name"], entry["summary"]] for entry in entries])
    show.line("\n`kit models NAME` shows a model's parameters.")


def _show_parameters(entry: Json) -> None:
    paragraphs = [" ".join(paragraph.split()) for paragraph in entry["description"].split("\n\n")]
    description = "\n\n".join(paragraphs)
    show.line(f"{entry['name']}: {description}\n")
    rows = [[key, _as_typed(default), entry["accepts"][key]] for key, default in entry["parameters"].items()]
    show.table(["parameter", "default", "accepts"], rows)
    show.line("\nTimes are in seconds and bands in Hz. Change one with --set KEY=VALUE.")


def _as_typed(value: object) -> str:
    """A value as it would be written after --set KEY=."""
    return json.dumps(value, separators=(",", ":")).strip('"').replace("null", "none")


@command(_show_models)
def models(
    name: Annotated[str | None, Argument(help="Show this model's parameters.")] = None, plugins: opt.Plugins = None
) -> list[Json]:
    """List the models, or one model's parameters."""
    from kit.models import registry

    opt.load_plugins(plugins)
    names = [name] if name else registry.names()
    return [registry.find(each).describe() for each in names]


def _show_new_model(result: Json) -> None:
    show.line(f"Wrote {result['file']}. Try: kit train {result['model']} --plugin {result['file']}")


@command(_show_new_model)
def new_model(
    file: Annotated[Path, Argument(help="The file to write, such as my_model.py.")],
    keras: Annotated[bool, Option("--keras", help="A Keras network, in place of a scikit-learn pipeline.")] = False,
) -> Json:
    """Write a starting plugin file."""
    from kit.models.plugins import write_template

    path = file if file.suffix else file.with_suffix(".py")
    return {"model": write_template(path, keras=keras), "file": str(path)}


def _show_checks(result: Json) -> None:
    show.labelled(("ok" if passed else "FAILED", check) for check, passed in result["checks"].items())
    show.line(f"Tried on {', '.join(result['targets'])}.")


@command(_show_checks)
def check_model(model: opt.ModelName, settings: opt.Settings = None, plugins: opt.Plugins = None) -> Json:
    """Run the contract checks on any model, with small simulated data."""
    opt.load_plugins(plugins)
    return kit.check_model(model, opt.parse_settings(settings))
