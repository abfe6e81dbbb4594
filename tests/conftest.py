import gc
import json
import os
import subprocess
import sys
import threading
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

import kit
from kit.automating.stoppable import REUSE_FREED_MEMORY
from kit.cli import app
from kit.ensemble.portfolio import Row
from kit.threads import job_count

settings.register_profile(
    "kit", derandomize=True, deadline=None, max_examples=30, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("kit")

# The tests' networks take longer to compile than to train, and the tests run side by side, one a core.
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=0 --xla_llvm_disable_expensive_passes=true")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.update(REUSE_FREED_MEMORY)
gc.set_threshold(50_000, 20, 100)  # the libraries hold millions of objects, which every full collection walks through

ROOT = Path(__file__).parents[1]
HAS_TENSORFLOW = find_spec("tensorflow") is not None
_EAGER_TRAINERS = threading.local()


class _NeedsTensorFlow(pytest.Module):
    def collect(self):
        pytest.skip("TensorFlow is not installed")


def pytest_pycollect_makemodule(module_path, parent):
    if not HAS_TENSORFLOW and module_path.parent.name == "neural":
        return _NeedsTensorFlow.from_parent(parent, path=module_path)
    return None


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    from xdist.scheduler import LoadFileScheduling

    class NetworksTogether(LoadFileScheduling):
        """One worker gets all the networks' tests, which share what they compile."""

        def _split_scope(self, nodeid):
            return "neural" if "/neural/" in nodeid else super()._split_scope(nodeid)

    return NetworksTogether(config, log)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Where TensorFlow is not installed, a test that asks for a network is skipped."""
    try:
        return (yield)
    except kit.KitError as error:
        if not HAS_TENSORFLOW and "tensorflow" in str(error).lower():
            pytest.skip("TensorFlow is not installed")
        raise


@pytest.fixture(scope="session", autouse=True)
def _private_home(tmp_path_factory):
    os.environ["KIT_HOME"] = str(tmp_path_factory.mktemp("home"))


@pytest.fixture(autouse=True)
def _own_workspace(tmp_path, monkeypatch):
    from kit.models import plugins, registry

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_plugins", {})
    monkeypatch.setattr(plugins, "_vouched", set())


@pytest.fixture(autouse=True)
def _one_job_unless_asked(monkeypatch):
    """Worker processes take seconds to start. A test that is about them passes `jobs`."""
    monkeypatch.setattr("kit.validation.running.workers.job_count", lambda jobs: job_count(1 if jobs is None else jobs))


@pytest.fixture(autouse=True)
def _quick_members_unless_asked(request, monkeypatch):
    """`kit auto`'s networks and variations take long. A test that is about them asks for `whole_search`."""
    if "whole_search" not in request.fixturenames:
        monkeypatch.setattr("kit.automating.members.NETWORKS", ())
        monkeypatch.setattr("kit.automating.search.PATIENCE", 0)


@pytest.fixture
def whole_search():
    """Lets `kit auto` go on after its quick members."""


@pytest.fixture
def eager_networks(monkeypatch):
    """For a few steps of training, which take less time than compiling them would."""

    def eager(function, network, device):
        from kit.models.neural.backend import tf

        return lambda *arrays: function(*map(tf.constant, arrays))

    if HAS_TENSORFLOW:
        monkeypatch.setattr("kit.models.neural.training.trainer._local", _EAGER_TRAINERS)
        monkeypatch.setattr("kit.models.neural.training.trainer._compiled", eager)


@pytest.fixture(scope="session")
def real():
    """The folder of public recordings, which is not part of the repository."""
    folder = Path(os.environ.get("KIT_REAL_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "erp").is_dir():
        pytest.skip("the real recordings are absent; KIT_REAL_DATA names their folder")
    return folder


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """A tiny simulated challenge with a strong effect. Tests must not change it."""
    return kit.simulate(tmp_path_factory.mktemp("shared") / "tiny", size="tiny", effect=3)


@pytest.fixture(scope="session")
def data(folder):
    return kit.load(folder)


class Cli:
    """The command line in this process; `spawn` and `fresh` start a new one."""

    def __call__(self, *words):
        result = CliRunner().invoke(app, [str(word) for word in words])
        assert result.exit_code == 0, result.output
        return result.stdout

    def json(self, *words):
        return json.loads(self(*words, "--json"))

    def fails(self, *words):
        result = CliRunner().invoke(app, [str(word) for word in words])
        assert result.exit_code != 0, result.output
        assert isinstance(result.exception, SystemExit)
        assert "Traceback" not in result.output
        return result.stderr

    def spawn(self, *words, **options):
        command = [sys.executable, "-m", "kit", *map(str, words)]
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)

    def fresh(self, *words, **options):
        process = self.spawn(*words, "--json", **options)
        output, errors = process.communicate(timeout=240)
        assert process.returncode == 0, errors
        return json.loads(output)


@pytest.fixture
def cli():
    return Cli()


@pytest.fixture
def auto_in_this_process(monkeypatch):
    """Spares a test the seconds that a new process takes to import the libraries."""
    monkeypatch.setattr("kit.automating.scheduling.MOST_PROCESSES", 1)
    monkeypatch.setattr("kit.automating.stoppable.StoppableProcess.call", lambda self, work: work(self._state))
    monkeypatch.setattr("kit.automating.stoppable.StoppableProcess._close", lambda self: self._state._open.close())


@pytest.fixture
def only(monkeypatch):
    """Limits `kit auto` to these families. One that ends in -own is fitted on each person."""

    def limit(*names):
        def rows(kind):
            return [Row(kind, name.removesuffix("-own"), name.endswith("-own"), 1.0) for name in names]

        monkeypatch.setattr("kit.automating.members.portfolio", rows)

    return limit
