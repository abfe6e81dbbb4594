"""How a run's record says its held-out scores are to be judged. `kit.scoring.statistics` explains the factors."""

from dataclasses import replace

import numpy as np

from kit.data.challenge.situation import Situation
from kit.scoring.statistics import SHARED_RECORDING, SHARED_SELECTION, SHARED_TRAINING
from kit.types import Json
from kit.validation.rehearsal import Rehearsal

_SELECTING = ("bayes-scan", "tf-ts", "tf-ridge", "lightgbm", "spectra-trees", "csp-lda", "fbcsp", "spoc")
"""The models that let the labels pick a few features, or spatial filters, out of many."""


def rehearsal_of(record: Json) -> Rehearsal:
    """Formats 1 and 2 know no situation."""
    if "situation" not in record:
        return Rehearsal()
    situation = Situation.from_json(record["situation"])
    return Rehearsal(
        replace(situation, centring=False) if record.get("shares_shift") else situation,  # as format 3 says it
        known=record["protocol"]["known"],
        held_out_sessions=record["several_sessions"],
        whole_batches=record["batch"] is None,
        recentred=bool(record.get("blend", {}).get("recentring")),
    )


def is_transductive(record: Json) -> bool:
    """Whether a run draws on the test person's other trials. Formats 1 and 2 note only what the model saw."""
    return record.get("transductive", record["saw"] != "nothing")


def scope_of(record: Json) -> str:
    """Whom a run's final model was fitted on. Formats 1 and 2 always hold one model for everyone."""
    if "members" in record:
        scopes = {scope_of(member) for member in record["members"]}
        return scopes.pop() if len(scopes) == 1 else "several"
    return record["protocol"].get("scope", "everyone")


def overlap_of(record: Json) -> float:
    """By how much shared training trials inflate the variance of a mean score."""
    if record["shares_training"] and record["protocol"].get("known") and not record["several_sessions"]:
        return SHARED_RECORDING
    return SHARED_TRAINING if record["shares_training"] else 1.0


def selection_of(record: Json) -> float:
    """The further factor where the folds pick the same lucky features. A blend's members count by their shares."""
    if not record["shares_training"]:
        return 1.0
    if "halves" in record:
        return max(map(selection_of, record["members"]))
    if "members" in record:
        factors = [selection_of(member) for member in record["members"]]
        return round(float(np.dot(factors, record["blend"]["shares"])), 3)
    return SHARED_SELECTION if _selects(record) else 1.0


def _selects(record: Json) -> bool:
    if record["model"] == "theta-cov":
        return record["parameters"].get("keep") is not None
    return record["model"] in _SELECTING
