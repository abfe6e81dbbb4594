"""A submission kit for EEG challenges.

The names here, and those in `kit.plots` and `kit.geometry`, are the public interface. Each is imported on
first use, which keeps `import kit` and `kit --help` quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kit.version import __version__ as __version__

_HOMES = {
    "Dataset": "data.dataset",
    "ErdDetector": "erd.detector",
    "KitError": "errors",
    "Layout": "data.layout",
    "Model": "models.base",
    "NoDataError": "errors",
    "Run": "runs.run",
    "Trials": "data.subject",
    "add": "tables.adding",
    "auto": "automating.auto",
    "blend": "ensemble.blending",
    "check": "data.check",
    "check_model": "validation.contract",
    "compare": "runs.comparing.leaderboard",
    "detect_erd": "erd.study",
    "export": "exporting.writing",
    "finetune": "runs.finetuning",
    "folds": "tables.folds",
    "init": "data.drafting.describe",
    "leaderboard": "runs.comparing.leaderboard",
    "load": "data.load",
    "load_plugin": "models.plugins",
    "make_model": "models.estimator",
    "open_run": "runs.store",
    "predict": "submission.predicting",
    "register": "models.registry",
    "register_metric": "scoring.metrics",
    "repeat": "training",
    "report": "reporting.page",
    "score": "submission.scoring",
    "simulate": "data.simulation.simulator",
    "submit": "submission.writing",
    "train": "training",
    "validate": "submission.validating",
    "window_auc": "scoring.window",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from kit.automating.auto import auto as auto
    from kit.data.check import check as check
    from kit.data.dataset import Dataset as Dataset
    from kit.data.drafting.describe import init as init
    from kit.data.layout import Layout as Layout
    from kit.data.load import load as load
    from kit.data.simulation.simulator import simulate as simulate
    from kit.data.subject import Trials as Trials
    from kit.ensemble.blending import blend as blend
    from kit.erd.detector import ErdDetector as ErdDetector
    from kit.erd.study import detect_erd as detect_erd
    from kit.errors import KitError as KitError
    from kit.errors import NoDataError as NoDataError
    from kit.exporting.writing import export as export
    from kit.models.base import Model as Model
    from kit.models.estimator import make_model as make_model
    from kit.models.plugins import load_plugin as load_plugin
    from kit.models.registry import register as register
    from kit.reporting.page import report as report
    from kit.runs.comparing.leaderboard import compare as compare
    from kit.runs.comparing.leaderboard import leaderboard as leaderboard
    from kit.runs.finetuning import finetune as finetune
    from kit.runs.run import Run as Run
    from kit.runs.store import open_run as open_run
    from kit.scoring.metrics import register_metric as register_metric
    from kit.scoring.window import window_auc as window_auc
    from kit.submission.predicting import predict as predict
    from kit.submission.scoring import score as score
    from kit.submission.validating import validate as validate
    from kit.submission.writing import submit as submit
    from kit.tables.adding import add as add
    from kit.tables.folds import folds as folds
    from kit.training import repeat as repeat
    from kit.training import train as train
    from kit.validation.contract import check_model as check_model


def __getattr__(name: str) -> Any:
    if name in ("geometry", "plots"):
        return import_module(f"kit.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'kit' has no attribute {name!r}")
    return getattr(import_module(f"kit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "geometry", "plots"]
