"""The published systems on real EEG, each beside the kit's default form and a baseline."""

import tempfile
from functools import partial
from typing import Any

import kit
from benchmarks.long.contests import download
from benchmarks.measure import Bench, Job
from benchmarks.scores.models import Rows, score_text, train_once

SETS = ("erp", "workload")
AS_PUBLISHED: dict[str, Any] = {"form": "published", "align": "pooled", "ridge": 0.0001, "reference": "shared"}
ALIGNMENTS = ("pooled", "subject", "riemann", "logeuclid", "robust", "none")
CALIBRATED: dict[str, Any] = {"leave_out": 2, "calibration": 5, "nested": False}
BASELINES = ("eegnet", "shallow-fbcsp", "tensor-cspnet")
CCSA_WEIGHT = 0.25

HYBRID_HEADER = ("settings", *(f"`{name}`: {part}" for name in SETS for part in ("network", "SVM", "hybrid")))
RIEMANN_HEADER = ("model", *(f"`{name}`" for name in SETS), "`nights`, kappa")
SPD_HEADER = ("model", "published form", "default form")


def _hybrid_cells(bench: Bench, **options: Any) -> list[str]:
    """The scores of both members and of their blend, on each set."""
    cells = []
    for name in SETS:
        with tempfile.TemporaryDirectory() as workspace:
            blend = kit.train("hybrid", bench.recording(name), workspace=workspace, **options)
            members = [kit.open_run(member, workspace=workspace) for member in blend.record["blend"]["runs"]]
        cells += [score_text(run.scores) for run in (*members, blend)]
    return cells


def hybrid(bench: Bench) -> Rows:
    starters = [score_text(train_once("theta-lda", bench.recording(name)).scores) for name in SETS]
    yield "`theta-lda`", *(cell for score in starters for cell in ("", "", score))
    yield "the kit's default", *_hybrid_cells(bench)
    yield "`form=published` alone", *_hybrid_cells(bench, form="published", nested=False)
    yield "as published", *_hybrid_cells(bench, **AS_PUBLISHED, nested=False)


def alignments(bench: Bench) -> Rows:
    """The default network, and the published weights and tangent space, which leaves all alignment to `align`."""
    for align in ALIGNMENTS:
        cells = []
        for name in SETS:
            with tempfile.TemporaryDirectory() as workspace:
                shared: dict[str, Any] = {"align": align, "nested": False, "workspace": workspace}
                network = kit.train("eeg-tcnet", bench.recording(name), **shared)
                svm = kit.train("tsm-svm", bench.recording(name), reference="shared", **shared)
                blend = kit.blend([network, svm], weights=[0.6, 0.4], pool="trial", workspace=workspace)
            cells += [score_text(run.scores) for run in (network, svm, blend)]
        yield f"`{align}`", *cells


def riemannian(bench: Bench) -> Rows:
    """Only `nights` has recordings in which the classes alternate, so only there is a neighbour another trial."""
    nights = kit.load(download(bench, "nights"))
    for model in ("mdm", "rct", "lgc-rct", "fbts-lr"):
        cells = [score_text(train_once(model, bench.recording(name), nested=False).scores) for name in SETS]
        yield f"`{model}`", *cells, f"{train_once(model, nights, nested=False).score:.3f}"
    along_time = train_once("lgc-rct", nights, neighbours="recording", nested=False)
    yield "`lgc-rct`, `neighbours=recording`", "", "", f"{along_time.score:.3f}"


def spd_networks(bench: Bench, **limits: Any) -> Rows:
    """Accuracy on `workload` under the thesis's protocol, with its deviation over the folds.

    The `limits` cut the training of the published forms short. In full, they take hours on two cores.
    """
    data, published = kit.load(bench.recording("workload")), {"form": "published", **limits}

    def accuracy(model: str, **parameters: Any) -> str:
        scores = train_once(model, data, **CALIBRATED, **parameters).scores
        return f"{scores['accuracy']:.1%} (sd {100 * scores['accuracy_sd']:.1f})"

    for model in ("fbts-lr", "fbcsp"):
        yield f"`{model}`", "", accuracy(model)
    yield "`fb-spddgnet`", accuracy("fb-spddgnet", **published), accuracy("fb-spddgnet")
    for model in BASELINES:
        yield f"`{model}`", accuracy(model, **published), accuracy(model, form="compact")
        yield f"`{model}` with CCSA", accuracy(model, **published, ccsa=CCSA_WEIGHT), ""


JOBS = {
    "hybrid": Job(HYBRID_HEADER, hybrid),
    "alignments": Job(HYBRID_HEADER, alignments),
    "riemannian": Job(RIEMANN_HEADER, riemannian),
    "calibrated": Job(SPD_HEADER, partial(spd_networks, epochs=10)),
    "calibrated-in-full": Job(SPD_HEADER, spd_networks),
}
