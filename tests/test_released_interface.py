"""A program that was written against any release keeps working. `stored/interface.json` holds all released names."""

import json
from pathlib import Path

import pytest

import kit
from tests.interface import interface

RELEASED = json.loads((Path(__file__).parent / "stored" / "interface.json").read_text(encoding="utf-8"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def today():
    return interface()


def breaks(released, current):
    """What a call that suited the `released` parameters could trip over."""
    by_name = {name: (kind, default) for name, kind, default in current}
    positions = [name for name, kind, _ in current if kind in POSITIONAL]
    for place, (name, kind, default) in enumerate(released):
        if name not in by_name:
            yield f"lacks {name}"
        elif kind in POSITIONAL and positions[place : place + 1] != [name]:
            yield f"has moved {name}"
        elif default is not None and by_name[name][1] != default:
            yield f"has another default for {name}"
    old_names = [name for name, *_ in released]
    for name, kind, default in current:
        if name not in old_names and default is None and not kind.startswith("VAR"):
            yield f"now requires {name}"


def test_every_released_name_and_signature_holds(today):
    assert not RELEASED["python"].keys() - today["python"].keys()
    signatures = {name: released for name, released in RELEASED["python"].items() if released is not None}
    assert [(name, fault) for name in signatures for fault in breaks(signatures[name], today["python"][name])] == []


def test_every_released_command_and_flag_holds(today):
    assert not set(RELEASED["commands"]) - set(today["commands"])


def test_a_changed_signature_is_noticed():
    released = [["run", "POSITIONAL_OR_KEYWORD", None], ["seed", "KEYWORD_ONLY", "0"]]
    current = [["data", "POSITIONAL_OR_KEYWORD", None], *released[:1], ["seed", "KEYWORD_ONLY", "1"]]
    assert list(breaks(released, current)) == ["has moved run", "has another default for seed", "now requires data"]


def test_remark_if_few_warns_only_for_a_transductive_model(capsys):
    kit.Model(align="none").remark_if_few(2, "plain")
    kit.Model().remark_if_few(5, "enough")
    kit.Model().remark_if_few(4, "S1.mat")
    assert capsys.readouterr().err.strip() == (
        "S1.mat: has 4 trial(s), too few for a model that normalises over a subject's trials."
    )
