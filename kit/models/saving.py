"""A fitted model as files, without pickle: arrays, text, and skops for other objects."""

import io
import os
from collections.abc import Collection
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from kit.errors import KitError, some
from kit.models import trust
from kit.models.base import Model

Files = dict[str, bytes]

ARRAYS, OBJECTS = "arrays.npz", "objects.skops"
_SAFE_LIBRARIES = ("sklearn", "pyriemann")


def dump(model: Model) -> Files:
    """Every attribute that ends in an underscore, but for the layout, which `run.json` holds."""
    files: Files = {}
    arrays, objects = {}, {}
    for name, value in vars(model).items():
        if not name.endswith("_") or name.startswith("_") or name == "layout_":
            continue
        if isinstance(value, str):
            files[f"{name}.txt"] = value.encode()
        elif _is_array(value):
            arrays[name] = value
        elif isinstance(value, dict) and value and all(type(k) is str and _is_array(v) for k, v in value.items()):
            arrays |= {f"{name}/{key}": item for key, item in value.items()}
        else:
            objects[name] = value
    np.savez(buffer := io.BytesIO(), **arrays)
    files[ARRAYS] = buffer.getvalue()
    if objects:
        files[OBJECTS] = _dump_objects(objects)
    return files


def _is_array(value: Any) -> bool:
    return isinstance(value, np.ndarray) and not value.dtype.hasobject


@cache
def _skops() -> Any:
    """skops lists all estimators on import, which scikit-learn 1.6 refuses beside pyRiemann without this setting."""
    from unittest.mock import patch

    import_module("sklearn")  # loads SciPy first, which then takes no notice of the setting
    with patch.dict(os.environ, SCIPY_ARRAY_API="1"):
        return import_module("skops.io")


def _dump_objects(objects: dict[str, Any]) -> bytes:
    advice = "Use named, top-level functions and classes that hold plain data."
    try:
        content = _skops().dumps(objects)
    except Exception as error:
        raise KitError(f"The model cannot be saved without pickle ({error}). {advice}") from error
    if nameless := [name for name in _skops().get_untrusted_types(data=content) if "<" in name]:
        raise KitError(f"The model cannot be saved without pickle, as it holds {some(nameless)}. {advice}")
    return content


def restore(model: Model, files: Files, trusted: Collection[str] = ()) -> Model:
    """Give an unfitted model the state in `files`. `trusted` names types and modules that it may contain."""
    state: dict[str, Any] = {name[:-4]: text.decode() for name, text in files.items() if name.endswith("_.txt")}
    with np.load(io.BytesIO(files[ARRAYS]), allow_pickle=False) as arrays:
        for path in arrays:
            name, _, key = path.partition("/")
            state[name] = state.get(name, {}) | {key: arrays[path]} if key else arrays[path]
    if OBJECTS in files:
        state |= _load_objects(files[OBJECTS], trusted)
    for name, value in state.items():
        if name.endswith("_") and not name.startswith("_"):
            setattr(model, name, value)
    return model


def _load_objects(content: bytes, trusted: Collection[str]) -> dict[str, Any]:
    types = _skops().get_untrusted_types(data=content)
    strange = [] if trust.is_known(content) else [name for name in types if not _is_safe(name, trusted)]
    if strange:
        raise KitError(
            f"its model would load code that you have not trusted: {some(strange, 20)}. If you trust the run's "
            "author, pass its plugin file with --plugin, or each of these names with --trust."
        )
    try:
        return _skops().loads(content, trusted=types)
    except (ImportError, AttributeError) as error:
        raise KitError(f"its model needs code that is not loaded ({error}). Pass its file with --plugin.") from error


def _is_safe(name: str, trusted: Collection[str]) -> bool:
    """Estimator classes of the libraries that the kit stands on, and what the user vouches for."""
    from sklearn.base import BaseEstimator

    module, _, attribute = name.rpartition(".")
    if name in trusted:
        return True
    if module not in trusted and (module.split(".")[0] not in _SAFE_LIBRARIES or "__main__" in module):
        return False
    try:
        found = getattr(import_module(module), attribute)
    except (ImportError, AttributeError):
        return False
    if getattr(found, "__module__", None) != module:  # merely imported there, as os.system might be
        return False
    return module in trusted or (isinstance(found, type) and issubclass(found, BaseEstimator))
