"""What a workspace keeps to save time: features, and the finished folds of interrupted runs.

Both are keyed on the data, the parameters and the code, and either can be deleted at any moment.
"""

import hashlib
import os
import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from kit.errors import KitError
from kit.files import atomic, remove
from kit.types import Array, Json

_KIT = Path(__file__).parents[2]
_LIBRARIES = ("numpy", "scipy", "scikit-learn", "pyriemann", "numba", "lightgbm", "keras", "tensorflow", "skops")


@cache
def library_versions() -> dict[str, str]:
    found = {"python": sys.version.split()[0]}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found


@cache
def _kit_code() -> bytes:
    packages = ("data", "dsp", "erd", "geometry", "models", "predictor", "scoring", "steps", "targets", "validation")
    sources = (path.read_bytes() for name in packages for path in sorted((_KIT / name).rglob("*.py")))
    return hashlib.sha256(b"".join(sources) + repr(library_versions()).encode()).digest()


def code_key(factory: Any) -> str:
    """Changes with the kit's code, the libraries' versions, and the code of a plugin's class or function."""
    built_in = factory.__module__.startswith("kit.")
    plugin_code = b"" if built_in else _plugin_code(factory)
    return hashlib.sha256(_kit_code() + plugin_code).hexdigest()[:20]


def _plugin_code(factory: Any) -> bytes:
    """Code from a notebook cell is pickled by value, with all that it refers to. The bytes are only hashed."""
    file = getattr(sys.modules.get(factory.__module__), "__file__", None)
    if file is None or not Path(file).is_file():
        return cloudpickle.dumps(factory)
    source = Path(file).read_bytes()
    if "<" in factory.__qualname__:  # a lambda, or made inside a function: its name does not identify it
        return source + cloudpickle.dumps(factory)
    return source + factory.__qualname__.encode()


class Cache:
    def __init__(self, workspace: Path) -> None:
        self.folder = workspace / ".kit"
        try:
            self.cap = int(float(os.environ.get("KIT_CACHE_GB", 2)) * 2**30)
        except (ValueError, OverflowError):
            raise KitError(f"KIT_CACHE_GB must be a number, not {os.environ['KIT_CACHE_GB']!r}.") from None

    def features(self, key: str) -> Array | None:
        path = self.folder / "features" / f"{key}.npz"
        stored = _read(path)
        with suppress(OSError):
            os.utime(path)  # the least recently used go first
        return None if stored is None else stored["features"]

    def keep_features(self, key: str, values: Array) -> None:
        if values.dtype.hasobject or values.nbytes > self.cap:
            return
        with suppress(KitError, OSError):  # a full disk, or another command's tidying, only costs time
            _write(self.folder / "features" / f"{key}.npz", {"features": values})

    def keep_to_cap(self) -> None:
        """Delete the least recently used features."""
        with suppress(OSError):
            used = 0
            for path in sorted(self.folder.glob("features/*.npz"), key=os.path.getmtime, reverse=True):
                used += path.stat().st_size
                if used > self.cap:
                    path.unlink()

    def fold(self, run_key: str, name: str) -> dict[str, Array] | None:
        return _read(self.folder / "folds" / run_key / f"{name}.npz")

    def keep_fold(self, run_key: str, name: str, result: dict[str, Array]) -> None:
        with suppress(KitError):
            _write(self.folder / "folds" / run_key / f"{name}.npz", result)

    def forget_folds(self, run_key: str) -> None:
        remove(self.folder / "folds" / run_key)

    def describe(self) -> Json:
        def size(kind: str) -> int:
            return sum(path.stat().st_size for path in (self.folder / kind).rglob("*.npz"))

        return {
            "folder": str(self.folder),
            "feature_bytes": size("features"),
            "fold_bytes": size("folds"),
            "cap_bytes": self.cap,
        }

    def clear(self) -> None:
        remove(self.folder)


def _write(path: Path, arrays: dict[str, Array]) -> None:
    with atomic(path, durable=False) as stream:
        np.savez(stream, np.array(list(arrays)), *arrays.values())


def _read(path: Path) -> dict[str, Array] | None:
    """None for a missing or damaged file; the zip's checksums tell."""
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as stored:
            return {name: stored[f"arr_{number}"] for number, name in enumerate(stored["arr_0"].tolist(), 1)}
    except Exception:
        return None
