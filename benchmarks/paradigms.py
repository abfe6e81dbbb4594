"""Scores of the SSVEP models and the ERD detector."""

import numpy as np

import kit
from benchmarks.measure import Bench, Job
from benchmarks.strength import Rows, train_once
from kit.data.simulation.motor import ERD_ONSET
from kit.data.simulation.simulator import Simulation

SSVEP_HEADER = ("model", "simulated, 2 trials a class", "bits/min", "`ssvep`, 5-fold", "bits/min")


ERD_HEADER = ("data", "rule", "judged", "detected", "false alarms", "median onset", "median error", "time a trial")


def ssvep(bench: Bench) -> Rows:
    simulated, real = Simulation("small", paradigm="ssvep").dataset(), kit.load(bench.recording("ssvep"))
    for model, parameters in (("cca", {}), ("trca", {}), ("trca-r", {}), ("trca-r", {"projection": "complement"})):
        runs = (
            train_once(model, simulated, within=True, calibration=2, repeats=10, **parameters),
            train_once(model, real, within=True, **parameters),
        )
        name = f"`{model}`{', `complement`' * bool(parameters)}"
        yield name, *(cell for run in runs for cell in (f"{run.scores['accuracy']:.1%}", f"{run.scores['itr']:.0f}"))


def erd(bench: Bench) -> Rows:
    sets = {
        "simulated, 50% drop at 1 s": Simulation("tiny", paradigm="motor").dataset(),
        "simulated, no drop": Simulation("tiny", effect=0, paradigm="motor").dataset(),
        "`motor`": kit.load(bench.recording("motor")),
    }
    for name, data in sets.items():
        study = kit.detect_erd(data)
        for rule, people in study.subjects.groupby("rule", sort=False):
            trials, weights = (
                study.trials.query("rule == @rule and rejected == ''"),
                people["trials"] - people["rejected"],
            )
            onsets, rates = trials["onset"].dropna(), people["false_alarm_rate"]
            alarms = np.average(rates.fillna(0), weights=weights * rates.notna())
            yield (
                *(
                    name,
                    rule,
                    f"{len(trials)} of {people['trials'].sum()}",
                    f"{trials['detected'].mean():.0%}",
                    f"{alarms:.0%}",
                ),
                f"{onsets.median():.2f} s" if len(onsets) else "-",
                f"{1000 * (onsets - ERD_ONSET).abs().median():.0f} ms" if len(onsets) and "50%" in name else "-",
                f"{1000 * people['seconds_per_trial'].median():.0f} ms",
            )


JOBS = {
    "ssvep": Job(SSVEP_HEADER, ssvep),
    "erd": Job(ERD_HEADER, erd),
}
