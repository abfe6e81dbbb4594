"""Models by name."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from typing import Any, TypeVar

from kit.errors import KitError, unknown
from kit.models.base import ESTIMATOR_ONLY, Model
from kit.models.parameters import Parameter, describe, jsonable, parameters_of, resolve
from kit.models.wrapped import Wrapped
from kit.progress import say
from kit.types import Json

F = TypeVar("F", bound=Callable[..., Any])

ENTRY_POINTS = "kit.models"
BUILT_IN = {
    "theta-lda": "power.theta_lda:ThetaLda",
    "theta-cov": "power.theta_cov:ThetaCov",
    "bayes-scan": "scan.bayes_scan:BayesScan",
    "power-lda": "power.power_lda:PowerLda",
    "tsm-svm": "covariance.tsm_svm:TsmSvm",
    "mdm": "covariance.lgc_rct:Mdm",
    "rct": "covariance.lgc_rct:Rct",
    "lgc-rct": "covariance.lgc_rct:LgcRct",
    "fbts-lr": "covariance.fbts_lr:FbtsLr",
    "fbts-graph": "covariance.fbts_graph:FbtsGraph",
    "tf-ts": "covariance.tf_ts:TfTs",
    "tf-ridge": "covariance.tf_ridge:TfRidge",
    "delay-ts": "covariance.delay_ts:DelayTs",
    "csp-lda": "power.csp:CspLda",
    "fbcsp": "power.csp:Fbcsp",
    "spoc": "power.csp:Spoc",
    "latency": "waveform.latency:Latency",
    "erp-lr": "waveform.erp_lr:ErpLr",
    "toeplitz-lda": "waveform.toeplitz_lda:ToeplitzLda",
    "lowrank-lda": "waveform.lowrank_lda:LowRankLda",
    "xdawn-ts": "waveform.xdawn_ts:XdawnTs",
    "templates": "waveform.templates:Templates",
    "spectra-ridge": "power.spectra:SpectraRidge",
    "spectra-trees": "power.spectra:SpectraTrees",
    "lightgbm": "power.boosting:LightGbm",
    "eeg-tcnet": "neural.eeg_tcnet:EegTcnet",
    "hybrid": "neural.hybrid:Hybrid",
    "eegnet": "neural.eegnet:EegNet",
    "shallow-fbcsp": "neural.shallow_fbcsp:ShallowFbcsp",
    "convnet": "neural.convnet:ConvNet",
    "tensor-cspnet": "neural.tensor_cspnet:TensorCspNet",
    "fb-spddgnet": "neural.fb_spddgnet:FbSpddgNet",
    "cca": "ssvep.cca:Cca",
    "trca": "ssvep.trca:Trca",
    "trca-r": "ssvep.trca:TrcaR",
    "erd": "power.erd:Erd",
    "envelope-trees": "continuous.frame_models:EnvelopeTrees",
    "envelope-ridge": "continuous.frame_models:EnvelopeRidge",
    "sliding-ts": "continuous.frame_models:SlidingTs",
    "dense-tcnet": "continuous.dense_tcnet:DenseTcnet",
    "covariates": "covariates:Covariates",
}

_YIELDING = (
    "tf-ridge",
    "templates",
    "spectra-ridge",
    "spectra-trees",
    "spoc",
    "latency",
    "covariates",
    "convnet",
    "envelope-trees",
    "envelope-ridge",
    "sliding-ts",
    "dense-tcnet",
)
"""A plugin may take these names, which it may have used before the kit did."""

_plugins: dict[str, "Entry"] = {}


@dataclass(frozen=True)
class Entry:
    """A Model class, or a function that returns a scikit-learn estimator or a Keras model."""

    name: str
    factory: Callable[..., Any]

    @property
    def is_class(self) -> bool:
        return isinstance(self.factory, type) and issubclass(self.factory, Model)

    @property
    def kind(self) -> str:
        """As a run records it: "class", "function" or "network"."""
        if self.is_class:
            return "class"
        first = next(iter(parameters_of(self.factory).items()), None)
        return (
            "network" if first and first[0] == "layout" and first[1].default is inspect.Parameter.empty else "function"
        )

    @property
    def _wrapper(self) -> Any:
        """The class of the model that holds what a function returns."""
        return _load("neural.keras_plugin:KerasPlugin") if self.kind == "network" else Wrapped

    def _arguments(self) -> dict[str, Parameter]:
        """A function's, but for a network's `layout`."""
        return dict(list(parameters_of(self.factory).items())[self.kind == "network" :])

    @property
    def is_built_in(self) -> bool:
        return self.name in BUILT_IN and self.name not in _plugins

    def parameters(self) -> dict[str, Parameter]:
        """What `--set` accepts. A function's arguments come after those that the kit adds to it."""
        if self.is_class:
            return {name: item for name, item in parameters_of(self.factory).items() if name not in ESTIMATOR_ONLY}
        of_wrapper = parameters_of(self._wrapper)
        return {name: of_wrapper[name] for name in self._wrapper().settings()} | self._arguments()

    def stored_parameters(self, recorded: Mapping[str, Any]) -> Json:
        """A saved run's parameters, with those added since then set so that the model acts as it did."""
        return {**getattr(self.factory, "released_defaults", {}), **recorded}

    def make(self, given: Mapping[str, Any], seed: int = 0) -> Model:
        form_defaults = getattr(self.factory, "forms", {}).get(str(given.get("form")), {})
        given = {**form_defaults, **given}
        values = resolve(self.name, self.parameters(), given)
        if self.is_class:
            return self.factory(**values, random_state=seed)
        arguments = {name: values.pop(name) for name in self._arguments()}
        if self.kind == "network":
            return self._wrapper(**values, random_state=seed, function=self.factory, arguments=arguments)
        try:
            classifier = self.factory(**arguments)
        except Exception as error:
            raise KitError(f"{self.name}: its plugin function failed ({type(error).__name__}: {error}).") from error
        if not hasattr(classifier, "fit"):
            raise KitError(
                f"{self.name}: its function must return a scikit-learn classifier or regressor, not {classifier!r}."
            )
        return Wrapped(**values, random_state=seed, classifier=classifier, arguments=arguments)

    def describe(self) -> Json:
        doc = inspect.cleandoc(self.factory.__doc__ or "")
        parameters = self.parameters().items()
        return {
            "name": self.name,
            "summary": doc.partition("\n")[0],
            "description": doc,
            "source": "built in" if self.is_built_in else self.factory.__module__,
            "parameters": {name: jsonable(parameter.default) for name, parameter in parameters},
            "accepts": {name: describe(parameter.hint) for name, parameter in parameters},
        }


def register(name: str) -> Callable[[F], F]:
    """Add a model under a name.

    It decorates one of three things, whose arguments or attributes become the model's parameters:
    a function that returns a scikit-learn classifier or regressor of (trials, channels, times);
    a function of `layout` that returns a Keras model from (times, channels) to `layout.n_outputs` logits;
    or a subclass of `kit.Model`.

    Parameters
    ----------
    name : str
        As `kit train` is to call it.

    Returns
    -------
    decorator
        It returns what it is given.

    Examples
    --------
    >>> from pyriemann.classification import MDM
    >>> from pyriemann.estimation import Covariances
    >>> from sklearn.pipeline import make_pipeline
    >>> @kit.register("my-mdm")
    ... def my_mdm(estimator: str = "oas"):
    ...     return make_pipeline(Covariances(estimator), MDM())
    >>> kit.make_model("my-mdm", estimator="lwf").settings()["estimator"]
    'lwf'
    """
    if not isinstance(name, str) or not name:
        raise KitError('kit.register needs a name, as in @kit.register("my-model").')
    if name in BUILT_IN and name not in _YIELDING:
        raise KitError(f"{name!r} is the name of a built-in model. Choose another.")

    def add(factory: F) -> F:
        _plugins[name] = Entry(name, factory)
        return factory

    return add


@cache
def _load_installed() -> None:
    """An entry point names a factory, or a module that registers its own. A broken one is only reported."""
    for point in entry_points(group=ENTRY_POINTS):
        try:
            target = point.load()
            if callable(target) and point.name not in _plugins:
                register(point.name)(target)
        except (Exception, SystemExit) as error:
            say(f"The plugin {point.name} ({point.value}) is broken and was skipped: {type(error).__name__}: {error}")


def names() -> list[str]:
    _load_installed()
    return list(dict.fromkeys([*BUILT_IN, *_plugins]))


def add_entries(entries: Iterable[Entry]) -> None:
    """Register what another process has."""
    _plugins.update({entry.name: entry for entry in entries})


def plugin_modules() -> list[str]:
    """The modules that the user has loaded or installed models from, and so trusts."""
    _load_installed()
    return [entry.factory.__module__ for entry in _plugins.values()]


def _load(place: str) -> Any:
    """A built-in class, imported only now."""
    module, _, attribute = place.partition(":")
    return getattr(import_module(f"kit.models.{module}"), attribute)


def find(name: str) -> Entry:
    if not isinstance(name, str):
        raise KitError(f"Give a model's name, not {type(name).__name__}. @kit.register names your own.")
    if name in _YIELDING:
        _load_installed()
    if name in BUILT_IN and name not in _plugins:
        return Entry(name, _load(BUILT_IN[name]))
    if name not in names():
        raise unknown("model", name, names())
    return _plugins[name]
