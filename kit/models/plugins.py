"""Models from a Python file."""

import codecs
import re
import sys
import traceback
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import cloudpickle

from kit.errors import KitError
from kit.files import write_bytes
from kit.models import registry, trust
from kit.types import Json, StrPath

_PREFIX = "kit_plugin_"
_sources: dict[str, tuple[Path, bytes]] = {}
"""For each plugin module, its file and the content."""
_vouched: set[str] = set()
"""The models whose files the user has loaded by name, as opposed to those that a run led the kit to load."""

_TEMPLATE = '''"""A model for the kit.

kit check-model {name} --plugin {file}
kit train {name} --plugin {file} --set c=0.1 --set align=subject
"""

from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import kit


@kit.register("{name}")
def build(c: float = 1.0):
    """Trial covariances, tangent space, logistic regression."""
    # Any scikit-learn classifier of (trials, channels, times) will do. The kit adds `band` and `align`.
    # For numbers, end with a regressor, such as sklearn.linear_model.Ridge.
    return make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression(C=c, max_iter=1000))
'''
_KERAS_TEMPLATE = '''"""A Keras network for the kit.

kit check-model {name} --plugin {file}
kit train {name} --plugin {file} --set filters=8 --set effort=40
"""

import keras
from keras import layers

import kit


@kit.register("{name}")
def build(layout, filters: int = 16, dropout: float = 0.25):
    """Spatial filters, temporal filters, and their pooled output."""
    # From (times, channels) to logits, or to a number. The kit filters, aligns and scales the trials, and trains it.
    return keras.Sequential(
        [
            layers.Input((layout.n_times, layout.n_channels)),
            layers.Dense(filters, use_bias=False),
            layers.Conv1D(filters, layout.samples(0.1), strides=layout.samples(0.02), padding="same"),
            layers.BatchNormalization(momentum=0.9),
            layers.Activation("elu"),
            layers.AveragePooling1D(5, padding="same"),
            layers.Flatten(),
            layers.Dropout(dropout),
            layers.Dense(layout.n_outputs),
        ]
    )
'''


def write_template(path: Path, *, keras: bool = False) -> str:
    """Write a starting plugin file, and return its model's name."""
    name = re.sub(r"[\W_]+", "-", path.stem).strip("-").lower() or "model"
    if name in registry.BUILT_IN or name == "model":
        name = f"my-{name}"
    file = re.sub(r'["\\]', "_", path.name)
    write_bytes(path, (_KERAS_TEMPLATE if keras else _TEMPLATE).format(name=name, file=file).encode(), overwrite=False)
    return name


def load_plugin(path: StrPath) -> None:
    """Run a Python file, so that the models and metrics that it registers become available.

    Parameters
    ----------
    path : path
        The file. It is executed, so load only what you trust.

    Examples
    --------
    >>> from pathlib import Path
    >>> source = "import kit, sklearn.dummy; kit.register('constant')(lambda: sklearn.dummy.DummyClassifier())"
    >>> _ = Path("constant.py").write_text(source)
    >>> kit.load_plugin("constant.py")
    >>> model = kit.make_model("constant")
    """
    try:
        source = Path(path).read_bytes()
    except OSError as error:
        raise KitError(f"{path}: the plugin cannot be read ({error.strerror}).") from error
    if source.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise KitError(f"{path}: is saved as UTF-16, which Python cannot run. Save it as UTF-8.")
    before = _registered()
    _execute(source, Path(path))
    _vouched.update(name for name, entry in _registered().items() if entry is not before.get(name))


def _registered() -> dict[str, registry.Entry]:
    return {name: registry.find(name) for name in registry.names() if name not in registry.BUILT_IN}


def trusted_for(model: str) -> list[str]:
    """The modules and types that someone else's run of this model may load.

    These are the plugins' own, and the libraries' inner parts if the user loaded or defined this very model.
    """
    return [*registry.plugin_modules(), *(trust.LIBRARY_PARTS if model in users_models() else ())]


def users_models() -> list[str]:
    """Those that the user has loaded by their file's name, or has defined in a script or notebook."""
    return [name for name, entry in _registered().items() if name in _vouched or entry.factory.__module__ == "__main__"]


@dataclass(frozen=True)
class Snapshot:
    """This process's plugins, for another process to take over."""

    files: list[tuple[Path, bytes]]
    entries: list[registry.Entry]
    """Those that come from no such file."""

    @classmethod
    def take(cls, models: Collection[str], metric_module: str | None) -> "Snapshot":
        """Of these models, and of the file behind a metric."""
        entries = [entry for entry in map(registry.find, models) if not entry.is_built_in]
        modules = {metric_module, *(entry.factory.__module__ for entry in entries)}
        files = [_sources[module] for module in _sources if module in modules]
        return cls(files, [entry for entry in entries if entry.factory.__module__ not in _sources])

    def restore(self) -> None:
        for path, source in self.files:
            _execute(source, path)
        registry.add_entries(self.entries)


def _execute(source: bytes, path: Path) -> None:
    module = ModuleType(_PREFIX + re.sub(r"\W", "_", path.stem))
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        where = f", line {lines[-1]}" if lines else ""
        raise KitError(f"{path}{where}: the plugin failed to load ({type(error).__name__}: {error}).") from error
    cloudpickle.register_pickle_by_value(module)  # workers cannot import it
    _sources[module.__name__] = (path, source)


def record_source(module: str) -> Json | None:
    """What a run notes about the plugin file behind a module, if there is one."""
    if module not in _sources:
        return None
    file, source = _sources[module]
    trust.remember(source, keep=True)
    return {"file": file.name, "sha256": trust.key_of(source)}


def restore_source(noted: Json | None) -> None:
    """Load a run's plugin file again, provided that this user has trained with exactly that file."""
    if not noted:
        return
    source = trust.recall(noted["sha256"])
    if source is not None:
        _execute(source, Path(noted["file"]))
