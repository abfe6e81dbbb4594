"""Would Kaggle take this file?"""

from pathlib import Path

from kit.data.challenge.description import FILE_NAME
from kit.data.load import DataLike, as_dataset
from kit.errors import KitError
from kit.files import refuse_existing, write_bytes
from kit.submission.events import read_events_file, recording_lengths
from kit.submission.examining import examine, read_submission, refusal
from kit.submission.template import Template
from kit.targets import BY_NAME
from kit.types import Json, StrPath

_ANY_TWO_CLASSES = ("0", "1")  # for a folder of test subjects alone


def validate(
    file: StrPath,
    data: DataLike = None,
    *,
    fix: bool = False,
    out: StrPath | None = None,
    force: bool = False,
    workspace: StrPath = ".",
) -> Json:
    """Check a submission against the sample and the test trials. A KitError names each problem.

    Parameters
    ----------
    file : path
        The submission.
    data : Dataset or path, optional
        By default, `data/` in the workspace.
    fix : bool
        Repair problems of form in a copy.
    out : path, optional
        That copy. By default, `<name>-fixed.csv`.
    force : bool
        Overwrite an existing run or file of that name.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.

    Returns
    -------
    dict
        The valid `file`, and its number of `rows`.

    Examples
    --------
    >>> kit.validate(kit.submit("erp-lr"))["rows"]
    14400
    """
    dataset, path = as_dataset(data, workspace), Path(file)
    if dataset.challenge.row == "event":
        events = read_events_file(path, dataset.layout.events, recording_lengths(dataset.test, dataset.layout.sfreq))
        return {"file": str(path), "rows": sum(map(len, events.values())), "fixed": [], "simulated": dataset.simulated}
    has_classes = BY_NAME[dataset.layout.target].has_classes
    if has_classes and dataset.challenge.index and not (dataset.layout.classes or dataset.layout.events):
        raise KitError(f"{dataset.name}: its index has no labels. List the `classes` in {FILE_NAME}.")
    classes = dataset.layout.events or dataset.layout.classes or _ANY_TWO_CLASSES
    template = Template.of(dataset, classes if has_classes else ())
    table = read_submission(path, template.form.id_column)
    findings = examine(table, template)
    if findings.faults:
        advice = f"No repair is certain. Each test {template.unit.value} needs one row; `kit submit` writes them."
        raise refusal(table, findings.faults + findings.quirks, advice)
    if findings.quirks and not fix:
        raise refusal(table, findings.quirks, "--fix writes a clean copy.")
    if fix and (findings.quirks or out is not None):
        path = path.with_name(f"{path.stem}-fixed.csv") if out is None else Path(out)
        refuse_existing(path, force)
        write_bytes(path, template.render(findings.values), overwrite=force)
    return {"file": str(path), "rows": len(findings.values), "fixed": findings.quirks, "simulated": dataset.simulated}
