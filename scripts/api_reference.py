"""Write docs/api.md from the docstrings: `python -m scripts.api_reference`."""

import inspect
import re
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path
from typing import Any

import kit

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
SETUP = """\
import numpy as np
import kit

kit.simulate("data", size="tiny", effect=3)
kit.train("theta-lda")
kit.train("erp-lr")
"""
"""What every example may take for granted."""

SECTIONS = {
    "Data": ["load", "init", "check", "simulate", "Dataset", "Layout"],
    "Training": ["train", "auto", "blend", "finetune", "repeat", "make_model"],
    "Runs": ["open_run", "Run", "leaderboard", "compare", "report"],
    "Predictions and submissions": ["predict", "submit", "validate", "score", "window_auc", "export", "folds", "add"],
    "Plugins": ["register", "Model", "Trials", "register_metric", "load_plugin", "check_model"],
    "Motor desynchronisation": ["detect_erd", "ErdDetector"],
    "Errors": ["KitError", "NoDataError"],
    "Plots": [f"plots.{name}" for name in kit.plots.__all__],
    "Geometry": [f"geometry.{name}" for name in kit.geometry.__all__],
}
METHODS = {
    "Dataset": ["from_arrays", "from_epochs", "class_counts"],
    "Layout": ["samples"],
    "Run": ["predict", "held_out", "confusion_matrix", "recall", "worst_trials", "to_json"],
    "Model": ["features", "learn", "infer", "tune", "check"],
    "ErdDetector": ["calibrate", "detect"],
}
_HEADING = re.compile(r"^(\w+)\n-+\n", re.MULTILINE)
_ENTRY = re.compile(r"^(\S.*)((?:\n    .*)*)", re.MULTILINE)


def documented() -> dict[str, Any]:
    """Each function, class and method of the reference, by its name under `kit`."""
    names = [full for section in SECTIONS.values() for name in section for full in _with_methods(name)]
    return {name: attrgetter(name)(kit) for name in names}


def _with_methods(name: str) -> list[str]:
    return [name, *(f"{name}.{method}" for method in METHODS.get(name, ()))]


def sections_of(item: Any) -> dict[str, str]:
    """A docstring in NumPy's style, by heading. What comes before the first stands under ""."""
    summary, *rest = _HEADING.split(inspect.cleandoc(item.__doc__))
    return {heading: text.strip() for heading, text in zip(["", *rest[::2]], [summary, *rest[1::2]])}


def entries_of(section: str) -> list[tuple[str, str]]:
    """The first line of each entry, and its description."""
    return [(head, " ".join(description.split())) for head, description in _ENTRY.findall(section)]


def _call(name: str, item: Any) -> str:
    """The signature without annotations, whose meaning the parameters' list gives."""
    signature = inspect.signature(item)
    parameters = [value.replace(annotation=value.empty) for key, value in signature.parameters.items() if key != "self"]
    return f"kit.{name}{signature.replace(parameters=parameters, return_annotation=signature.empty)}"


def _entry_line(head: str, description: str) -> str:
    name, colon, kind = head.partition(" : ")
    title = f"`{name}` ({kind})" if colon else f"`{name}`" if name.startswith("**") else name
    return f"- {title}: {description}" if description else f"- {title}"


def _item_lines(name: str, item: Any) -> Iterator[str]:
    sections = sections_of(item)
    yield f"### `kit.{name}`"
    if "Parameters" in sections:
        yield f"`{_call(name, item)}`"
    yield sections.pop("")
    for heading, text in sections.items():
        if heading == "Examples":
            yield f"```pycon\n{text}\n```"
        elif heading == "References":
            yield f"**{heading}:** {text}"
        else:
            yield f"**{heading}**\n\n" + "\n".join(_entry_line(*entry) for entry in entries_of(text))


def render() -> str:
    items, contents = documented(), []
    for title, names in SECTIONS.items():
        links = (f"[`{name.split('.')[-1]}`](#kit{name.replace('.', '').lower()})" for name in names)
        contents.append(f"| {title} | {', '.join(links)} |")
    blocks = [
        "# Python reference",
        "<!-- Written from the docstrings by `python -m scripts.api_reference`. -->",
        "| topic | names |\n|---|---|\n" + "\n".join(contents),
        "Each example runs in an empty folder, after:",
        f"```python\n{SETUP}```",
    ]
    for title, names in SECTIONS.items():
        blocks.append(f"## {title}")
        blocks += [line for name in names for full in _with_methods(name) for line in _item_lines(full, items[full])]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
