"""The public interface as plain data. `python tests/interface.py` prints it, to be stored at a release."""

import dataclasses
import inspect
import json

import typer

import kit
from kit.cli import app


def parameters(function):
    """Each parameter's name, kind and default."""
    signature = inspect.signature(function).parameters.values()
    return [
        [item.name, item.kind.name, None if item.default is item.empty else repr(item.default)] for item in signature
    ]


def members(kind):
    """Those that the kit defines. A method has its parameters, and any other member None."""
    found = dict.fromkeys(field.name for field in dataclasses.fields(kind)) if dataclasses.is_dataclass(kind) else {}
    for base in (base for base in kind.__mro__ if base.__module__.startswith("kit.")):
        for name in (name for name in vars(base) if name == "__init__" or not name.startswith("_")):
            member = getattr(kind, name, None)
            found[name] = parameters(member) if inspect.isroutine(member) and callable(member) else None
    return found


def python_names():
    names = {}
    for module in (kit, kit.plots, kit.geometry):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            names[path] = parameters(item) if inspect.isroutine(item) else None
            if inspect.isclass(item):
                names |= {f"{path}.{member}": value for member, value in members(item).items()}
    return names


def flags(command, path="kit"):
    found = [f"{path} {flag}" for item in command.params for flag in item.opts + item.secondary_opts if flag[0] == "-"]
    for name, inner in getattr(command, "commands", {}).items():
        found += [f"{path} {name}", *flags(inner, f"{path} {name}")]
    return found


def interface():
    return {"python": python_names(), "commands": sorted(flags(typer.main.get_command(app)))}


if __name__ == "__main__":
    print(json.dumps(interface()))
