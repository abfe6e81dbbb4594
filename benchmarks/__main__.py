"""Run the speed benchmarks, or the named ones, and print their tables."""

import argparse
import compileall
import os
import pkgutil
import tempfile
from importlib import import_module
from itertools import chain, groupby
from pathlib import Path

import kit
from benchmarks.measure import Bench, Job, print_table


def find_jobs() -> dict[str, Job]:
    """The benchmarks by name. Each module lists its own in `JOBS`."""
    jobs: dict[str, Job] = {}
    for module in pkgutil.walk_packages([str(Path(__file__).parent)], "benchmarks."):
        if not module.name.startswith(("benchmarks.__main__", "benchmarks.peers")):
            jobs |= getattr(import_module(module.name), "JOBS", {})
    return jobs


def main() -> None:
    jobs = find_jobs()
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of: {', '.join(jobs)}")
    parser.add_argument(
        "--scratch", type=Path, help="keep the simulated data and the stored predictions here between calls"
    )
    real = os.environ.get("KIT_REAL_DATA", Path(__file__).parents[2] / "shared" / "data")
    parser.add_argument("--real", type=Path, default=real, help="the folder of real recordings")
    parser.add_argument(
        "--sets", type=int, help="how many random data sets a benchmark of ranges or false positives draws"
    )
    arguments = parser.parse_args()
    unknown = set(arguments.names) - set(jobs)
    if unknown:
        parser.error(f"unknown benchmark {unknown.pop()}")
    compileall.compile_dir(Path(kit.__file__).parent, quiet=1)  # as pip does when it installs a package
    with tempfile.TemporaryDirectory() as temporary:
        bench = Bench(arguments.scratch or Path(temporary), arguments.real, arguments.sets)
        chosen = [jobs[name] for name in arguments.names] or [job for job in jobs.values() if job.measures_speed]
        for header, table in groupby(chosen, lambda job: job.header):
            print_table(header, chain.from_iterable(job.rows(bench) for job in table))


if __name__ == "__main__":
    main()
