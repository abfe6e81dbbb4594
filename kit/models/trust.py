"""What this user has run or made before.

A shared run must not execute code, yet one's own runs should open without questions. So the kit keeps, in
the user's data folder and never in a workspace, a copy of each plugin file that the user trained with and
the hash of each object file that it wrote. A run can only point into this store.
"""

import hashlib
import os
import re
from contextlib import suppress
from pathlib import Path

from platformdirs import user_data_path

from kit.errors import KitError
from kit.files import write_bytes

LIBRARY_PARTS = (
    # Trees, forests and boosting
    "sklearn.tree._tree.Tree",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    "sklearn._loss.link",
    "sklearn._loss.loss",
    "sklearn._loss._loss",
    "_loss",  # the same module, as older releases name it
    "lightgbm.basic.Booster",
    "lightgbm.sklearn",
    "collections.OrderedDict",
    "collections.defaultdict",
    # Neighbours, kernels and gradient descent
    "sklearn.neighbors._ball_tree",
    "sklearn.neighbors._kd_tree",
    "sklearn.metrics._dist_metrics",
    "sklearn.gaussian_process.kernels",
    "sklearn.linear_model._sgd_fast",
    "sklearn.neural_network._stochastic_optimizers",
    # Calibration, searches, selection and voting
    "sklearn.calibration",
    "sklearn.model_selection._split",
    "sklearn.metrics._classification",
    "sklearn.metrics._ranking",
    "sklearn.metrics._scorer",
    "sklearn.feature_selection._mutual_info",
    "sklearn.feature_selection._univariate_selection",
    "sklearn.utils._bunch.Bunch",
)
"""The types, and modules of types, that fitted estimators are made of.

None of them runs code from a file. But compiled code follows the indices in a tree without checking them, so a
forged one could corrupt memory. They are therefore loaded only once the user has vouched for the run's plugin.
"""


def _entry(key: str) -> Path:
    home = os.environ.get("KIT_HOME") or user_data_path("eeg-challenge-kit")
    return Path(home) / "trusted" / key


def key_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def remember(content: bytes, *, keep: bool = False) -> None:
    """Trust this content from now on, and with `keep` store it. A read-only home merely costs convenience."""
    with suppress(KitError):
        write_bytes(_entry(key_of(content)), content if keep else b"")


def is_known(content: bytes) -> bool:
    return _entry(key_of(content)).is_file()


def recall(key: str) -> bytes | None:
    """The kept content with this hash."""
    is_hash = re.fullmatch("[0-9a-f]{64}", key)  # a run supplies the key, so it could be a path
    if not is_hash or not _entry(key).is_file():
        return None
    content = _entry(key).read_bytes()
    return content if key_of(content) == key else None
