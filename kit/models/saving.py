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
    for name, value in learned(model).items():
        if isinstance(value, str):
            files[f"{name}.txt"] = value.encode()
        elif _is_array(value):
            arrays[name] = value
        elif _is_dict_of_arrays(value):
            arrays |= {f"{name}/{key}": item for key, item in value.items()}
        else:
            objects[name] = value
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    files[ARRAYS] = buffer.getvalue()
    if objects:
        files[OBJECTS] = _dump_objects(objects)
    return files


def learned(model: Model) -> dict[str, Any]:
    return {name: value for name, value in vars(model).items() if _is_learned(name) and name != "layout_"}


def inside(files: Files, folder: str) -> Files:
    """The files of one folder, by their paths from there."""
    prefix = f"{folder}/"
    return {name.removeprefix(prefix): content for name, content in files.items() if name.startswith(prefix)}


def _is_learned(name: str) -> bool:
    return name.endswith("_") and not name.startswith("_")


def _is_dict_of_arrays(value: Any) -> bool:
    if not isinstance(value, dict) or not value:
        return False
    return all(type(key) is str and _is_array(item) for key, item in value.items())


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
    """skops writes more than it can read: nameless functions, and the inner objects of deep learning libraries."""
    try:
        content = _skops().dumps(objects)
        types = _skops().get_untrusted_types(data=content)
    except Exception as error:
        raise _unsavable(f"{type(error).__name__}: {error}") from error
    nameless = [name for name in types if "<" in name]  # <lambda>, <locals>
    if nameless:
        raise _unsavable(f"it holds {some(nameless)}")
    frameworks = sorted({name.partition(".")[0] for name in types} & {"keras", "tensorflow", "torch", "jax"})
    if frameworks:
        raise _unsavable(f"it holds objects of {some(frameworks)}")
    return content


def require_loadable(objects: bytes) -> None:
    """For an object file that this user's own model has just written."""
    try:
        _skops().loads(objects, trusted=_skops().get_untrusted_types(data=objects))
    except Exception as error:
        raise _unsavable(f"it would not load again: {type(error).__name__}: {error}") from error


def _unsavable(cause: str) -> KitError:
    return KitError(
        f"The model cannot be saved without pickle ({cause[:200]}). Use named, top-level functions and classes that "
        "hold plain data. For a Keras network, see `kit new-model --keras`; for any other library, `kit add`."
    )


def types_to_trust(files: Files) -> list[str]:
    """The types and functions in these files that skops does not load unasked."""
    return _skops().get_untrusted_types(data=files[OBJECTS]) if OBJECTS in files else []


def restore(model: Model, files: Files, trusted: Collection[str] = ()) -> Model:
    """Give an unfitted model the state in `files`. `trusted` names types and modules that it may contain."""
    state: dict[str, Any] = {}
    for file, content in files.items():
        if file.endswith("_.txt"):
            state[file.removesuffix(".txt")] = content.decode()
    with np.load(io.BytesIO(files[ARRAYS]), allow_pickle=False) as arrays:
        for path in arrays:
            name, _, key = path.partition("/")
            if key:
                state.setdefault(name, {})[key] = arrays[path]
            else:
                state[name] = arrays[path]
    if OBJECTS in files:
        state |= _load_objects(files, trusted)
    for name, value in state.items():
        if _is_learned(name):
            setattr(model, name, value)
    return model


def _load_objects(files: Files, trusted: Collection[str]) -> dict[str, Any]:
    types = types_to_trust(files)
    untrusted = [name for name in types if not _is_safe(name, trusted)]
    if untrusted and not trust.is_known(files[OBJECTS]):
        raise KitError(
            f"its model would load code that you have not trusted: {some(untrusted, 20)}. If you trust the run's "
            "author, pass its plugin file with --plugin, or each of these names with --trust."
        )
    try:
        return _skops().loads(files[OBJECTS], trusted=types)
    except (ImportError, AttributeError) as error:
        raise KitError(f"its model needs code that is not loaded ({error}). Pass its file with --plugin.") from error


def _is_safe(name: str, trusted: Collection[str]) -> bool:
    """Estimator classes of the libraries that the kit stands on, and what the user vouches for."""
    from sklearn.base import BaseEstimator

    module, _, attribute = name.rpartition(".")
    if name in trusted:
        return True
    in_safe_library = module.split(".")[0] in _SAFE_LIBRARIES and "__main__" not in module
    if module not in trusted and not in_safe_library:
        return False
    try:
        found = getattr(import_module(module), attribute)
    except (ImportError, AttributeError):
        return False
    if getattr(found, "__module__", None) != module:  # merely imported there, as os.system might be
        return False
    return module in trusted or (isinstance(found, type) and issubclass(found, BaseEstimator))
