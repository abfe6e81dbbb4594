"""docs/api.md is current and complete, and its examples run."""

import doctest
import inspect
import shutil

import numpy as np
import pytest

import kit
from kit.scoring import metrics
from scripts import api_reference
from scripts.api_reference import entries_of, sections_of

ITEMS = api_reference.documented()
TO_OVERRIDE = [name for name in ITEMS if name.startswith("Model.")]  # the class's own example shows them


def test_the_page_is_current():
    assert api_reference.PAGE.read_text(encoding="utf-8") == api_reference.render(), "python -m scripts.api_reference"


def test_every_public_name_is_on_it():
    assert set(kit.__all__) <= set(ITEMS)


@pytest.mark.parametrize("name", ITEMS)
def test_the_docstring_follows_the_signature(name):
    item, sections = ITEMS[name], sections_of(ITEMS[name])
    assert "Examples" in sections or name in TO_OVERRIDE
    if inspect.isclass(item) and ("Attributes" in sections or issubclass(item, Exception)):
        attributes = {head.split()[0] for head, _ in entries_of(sections.get("Attributes", ""))}
        assert attributes <= {*dir(item), *getattr(item, "__dataclass_fields__", ())}
        return
    signature = inspect.signature(item)
    listed = [head.split()[0].lstrip("*") for head, _ in entries_of(sections.get("Parameters", ""))]
    assert listed == [parameter for parameter in signature.parameters if parameter != "self"]
    assert ("Returns" in sections) == (signature.return_annotation is not None)


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        exec(api_reference.SETUP, {})
    return folder


@pytest.mark.usefixtures("auto_in_this_process")
@pytest.mark.parametrize("name", [name for name in ITEMS if name not in TO_OVERRIDE])
def test_the_example_runs(name, prepared, monkeypatch):
    monkeypatch.setattr(metrics, "_plugins", {})
    shutil.copytree(prepared, ".", dirs_exist_ok=True)
    example = doctest.DocTestParser().get_doctest(
        sections_of(ITEMS[name])["Examples"], {"kit": kit, "np": np}, name, "", 0
    )
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed
