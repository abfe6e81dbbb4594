"""Containers, read-only installations, and platforms that lack a library."""

import os
import subprocess
import sys
import threading
import tomllib
from pathlib import Path
from types import SimpleNamespace

import cloudpickle
import numpy as np
import pytest
from helpers import random_spd
from packaging.requirements import Requirement

import kit
from kit import files, geometry, progress, threads
from kit.geometry import functions
from kit.models.neural.training import devices
from kit.validation.running import workers

V1 = "4:memory:/other\n3:cpu,cpuacct:/docker/abc\n0::/\n"


@pytest.mark.parametrize(
    ("membership", "limits", "expected"),
    [
        ("0::/\n", {"cpu.max": "200000 100000\n"}, 2),
        ("0::/\n", {"cpu.max": "50000 100000\n"}, 1),
        ("0::/\n", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/\n", {"cpu.max": "6400000 100000\n"}, 16),
        ("0::/\n", {"cpu.max": "max 100000\n"}, 16),
        ("0::/\n", {"cpu.max": ""}, 16),
        ("0::/jobs/7\n", {"jobs/cpu.max": "400000 100000", "jobs/7/cpu.max": "max 100000"}, 4),
        ("0::/jobs/7\n", {"jobs/8/cpu.max": "100000 100000"}, 16),
        (V1, {"cpu/cpu.cfs_quota_us": "300000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 3),
        (V1, {"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 16),
        (V1, {"cpu,cpuacct/docker/cpu.cfs_quota_us": "100", "cpu,cpuacct/docker/cpu.cfs_period_us": "50"}, 2),
        (None, {}, 16),
    ],
)
def test_jobs_stay_within_a_cpu_quota(tmp_path, monkeypatch, membership, limits, expected):
    if membership:
        files.write_bytes(tmp_path / "proc/self/cgroup", membership.encode())
    for name, text in limits.items():
        files.write_bytes(tmp_path / "sys/fs/cgroup" / name, text.encode())
    monkeypatch.setattr(threads, "_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    assert threads.job_count(None) == threads.job_count(64) == expected


def test_a_kernel_compiles_where_no_cache_folder_is_writable(monkeypatch):
    numba = pytest.importorskip("numba")
    from numba.core import caching

    from kit.dsp.compiling import kernel

    def refuse(_):
        raise PermissionError

    def double(value):
        return 2 * value

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(double, cache=True)
    assert kernel(double)(21) == 42


def test_the_geometry_runs_without_numba(monkeypatch):
    monkeypatch.setattr(functions, "_has_numba", lambda: False)
    matrices = random_spd(64, 4)
    assert np.array_equal(geometry.logm(matrices), geometry.logm(matrices, tuned=False))


@pytest.mark.parametrize(
    ("system", "machine", "python", "tensorflow", "numba"),
    [
        ("linux", "x86_64", "3.11", True, "0.68"),
        ("linux", "aarch64", "3.14", True, "0.68"),
        ("linux", "x86_64", "3.15", False, "0.68"),
        ("win32", "AMD64", "3.13", True, "0.68"),
        ("darwin", "arm64", "3.12", True, "0.68"),
        ("darwin", "x86_64", "3.13", False, "0.62"),
        ("darwin", "x86_64", "3.14", False, None),
    ],
)
def test_only_libraries_with_a_wheel_are_required(system, machine, python, tensorflow, numba):
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    platform = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    requirements = map(Requirement, project["dependencies"])
    needed = {item.name: item.specifier for item in requirements if not item.marker or item.marker.evaluate(platform)}
    assert ("tensorflow" in needed, "keras" in needed) == (tensorflow, tensorflow)
    allowed = list(needed["numba"].filter(["0.62", "0.68"])) if "numba" in needed else []
    assert max(allowed, default=None) == numba


@pytest.mark.parametrize("clutter", [".DS_Store", "Thumbs.db", "desktop.ini", ".gitkeep", "README.md"])
def test_what_a_file_manager_leaves_does_not_fill_a_folder(clutter):
    files.write_bytes(Path("out", clutter), b"kept")
    with pytest.raises(kit.KitError, match="already holds"), files.new_folder(Path("out")) as folder:
        (folder / clutter).touch()
    with files.new_folder(Path("out")) as folder:
        (folder / "new").touch()
    assert Path("out/new").exists() and Path("out", clutter).read_bytes() == b"kept"
    with pytest.raises(kit.KitError, match="already holds files"), files.new_folder(Path("out")):
        pass


def test_a_log_gets_a_sign_of_life_only_after_a_long_silence(monkeypatch, capsys):
    now = 0.0
    monkeypatch.setattr(progress.time, "monotonic", lambda: now)
    monkeypatch.setattr(progress, "_last_said", now)
    for model, seconds_a_fit in (("quick", 1), ("also quick", 2), ("slow", 7)):
        with progress.progress(f"{model} fits", 20) as advance:
            for _ in range(20):
                now += seconds_a_fit
                advance()
        progress.say(f"{model}: done")
    assert capsys.readouterr().err.splitlines() == [
        "quick: done",
        "also quick: done",
        "slow fits: 9/20, 1:17 left",
        "slow fits: 18/20, 0:14 left",
        "slow: done",
    ]


@pytest.mark.parametrize(("system", "extras"), [("linux", [{"and-cuda"}]), ("win32", []), ("darwin", [])])
def test_the_gpu_extra_brings_cuda_on_linux_only(system, extras):
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    tensorflow = [
        item for item in map(Requirement, project["optional-dependencies"]["gpu"]) if item.name == "tensorflow"
    ]
    assert [item.extras for item in tensorflow if item.marker.evaluate({"sys_platform": system})] == extras


@pytest.mark.parametrize(
    ("model", "n_gpus", "driver", "jobs", "said"),
    [
        ("eegnet", 0, False, 16, "Networks train on the CPU.\n"),
        ("eegnet", 0, True, 16, '".[gpu]"'),
        ("eegnet", 1, True, 2, "on the GPU, 2 at a time"),
        ("eegnet", 3, True, 6, "on 3 GPUs, 6 at a time"),
        ("tensor-cspnet", 1, True, 16, "trains on the CPU"),
    ],
)
def test_few_workers_share_a_gpu_and_the_device_is_named_once(monkeypatch, capsys, model, n_gpus, driver, jobs, said):
    monkeypatch.setattr(devices, "_count_gpus", lambda: n_gpus)
    monkeypatch.setattr(devices, "_has_nvidia_driver", lambda: driver)
    monkeypatch.setattr(workers.Local, "_in_processes", lambda self, calls, jobs: jobs)
    task = SimpleNamespace(model=cloudpickle.dumps(kit.make_model(model, sfreq=100)))
    devices.network_jobs.cache_clear()
    assert [workers.Local(16, None).run([task], {}, own_process=True) for _ in range(2)] == [jobs, jobs]
    devices.network_jobs.cache_clear()
    assert capsys.readouterr().err.count(said) == 1


def test_on_windows_a_worker_ends_with_its_parent_though_its_parents_id_stays(monkeypatch):
    """A child of this test stands in for the parent, and waiting for it stands in for Windows's handle."""
    ended = threading.Event()
    with subprocess.Popen([sys.executable, "-c", "import sys; sys.stdin.read()"], stdin=subprocess.PIPE) as parent:
        windows = SimpleNamespace(
            SYNCHRONIZE=0x100000,
            INFINITE=0xFFFFFFFF,
            OpenProcess=lambda access, inherit, pid: {parent.pid: parent}[pid],
            WaitForSingleObject=lambda handle, timeout: handle.wait(),
        )
        system = SimpleNamespace(getpid=os.getpid, getppid=lambda: parent.pid, _exit=lambda _: ended.set())
        monkeypatch.setattr(workers, "import_module", {"_winapi": windows}.get)
        monkeypatch.setattr(workers, "sys", SimpleNamespace(platform="win32"))
        monkeypatch.setattr(workers, "os", system)
        workers.die_with(parent.pid)
        assert not ended.wait(0.1)
    assert ended.wait(10)
