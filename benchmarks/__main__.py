"""Run the speed benchmarks, or the named ones, and print their tables."""

import argparse
import compileall
import os
import tempfile
from itertools import chain, groupby
from pathlib import Path

import kit
from benchmarks import honesty, speed, strength
from benchmarks.measure import Bench, print_table

SPEED = ("theta_lda", "tsm_svm", "tangent", "lgc_rct", "eeg_tcnet", "trca_r", "scaling", "spddgnet")
STRENGTH = ("models", "auto", "calibrated", "ablation", "ssvep", "erd")
JOBS = {
    **{name.replace("_", "-"): (speed.HEADER, getattr(speed, name)) for name in SPEED},
    **{name: (getattr(strength, f"{name.upper()}_HEADER"), getattr(strength, name)) for name in STRENGTH},
    "p-values": (honesty.HEADER, honesty.calibration),
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of: {', '.join(JOBS)}")
    parser.add_argument("--scratch", type=Path, help="keep the simulated data (1.6 GB) here between calls")
    real = os.environ.get("KIT_REAL_DATA", Path(__file__).parents[2] / "shared" / "data")
    parser.add_argument("--real", type=Path, default=real, help="the folder of real recordings")
    arguments = parser.parse_args()
    if strangers := set(arguments.names) - set(JOBS):
        parser.error(f"unknown benchmark {strangers.pop()}")
    compileall.compile_dir(Path(kit.__file__).parent, quiet=1)  # as pip does when it installs a package
    with tempfile.TemporaryDirectory() as temporary:
        bench = Bench(arguments.scratch or Path(temporary), arguments.real)
        for header, names in groupby(arguments.names or list(JOBS)[: len(SPEED)], lambda name: JOBS[name][0]):
            print_table(header, chain.from_iterable(JOBS[name][1](bench) for name in names))


if __name__ == "__main__":
    main()
