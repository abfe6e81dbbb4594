"""What `kit erd` writes: two tables and two figures."""

import json
from pathlib import Path

from kit import plots
from kit.erd.detector import Detection
from kit.erd.study import FALSE_ALARMS, Study, detect_erd
from kit.errors import KitError
from kit.files import new_folder
from kit.types import Json


def write_study(path: Path, out: Path, rule: str, parameters: Json, trial: str | None, jobs: int | None) -> Json:
    with new_folder(out) as folder:
        study = detect_erd(path, **({"rule": rule} | parameters), jobs=jobs)
        for name, table in (("trials", study.trials), ("subjects", study.subjects)):
            table.assign(simulated=study.simulated).to_csv(folder / f"{name}.csv", index=False)
        plots.erd_summary(study).savefig(folder / "summary.png")
        if example := _example(study, trial):
            plots.erd_trial(*example).savefig(folder / "trial.png")
        files = [str(out / file.name) for file in sorted(folder.iterdir())]
    subjects = json.loads(study.subjects.to_json(orient="records"))
    return {"subjects": subjects, "files": files, "note": FALSE_ALARMS, "simulated": study.simulated}


def _example(study: Study, wanted: str | None) -> tuple[Detection, str] | None:
    """The trial to draw, under the last rule, and its title."""
    last = study.subjects["rule"].iloc[-1]
    judged = {
        f"{subject}:{number}": (
            item,
            f"Subject {subject}, trial {number}, {rule} rule{' (SIMULATED)' * study.simulated}",
        )
        for (subject, rule), found in study.detections.items()
        for number, item in enumerate(found)
        if rule == last and not item.rejected
    }
    if wanted is None:
        return max(judged.values(), key=lambda pair: pair[0].detected, default=None)
    if wanted not in judged:
        raise KitError(f"--trial {wanted}: there is no such trial, or it was rejected. Give SUBJECT:N, with N from 0.")
    return judged[wanted]
