"""The report's sections on one run: where it errs, what it learned, and how it was validated."""

from kit import plots
from kit.errors import KitError
from kit.plots.agreement import predicted_against_true
from kit.plots.stored import has_class_difference
from kit.progress import say
from kit.reporting import captions, markup
from kit.runs import words
from kit.runs.record import BlendRecord
from kit.runs.run import Run, layout_of, record_of


def run_sections(run: Run, of_the_data: list[str]) -> list[str]:
    """`of_the_data` goes with what was learned. A damaged run does not hide the others."""
    try:
        errors, learned = _errors(run), _learned(run)
    except KitError as error:
        say(str(error))
        return [markup.text("p", str(error), "warning")]
    parts = [markup.text("h3", f"The errors of {run.name}"), markup.pictures(errors)]
    if learned or of_the_data:
        parts += [markup.text("h3", f"What {run.name} learned"), markup.pictures(learned), *of_the_data]
    validation = markup.facts([("protocol", captions.protocol(run)), *words.detail_lines(run.to_json())])
    return [*parts, markup.text("h3", f"How {run.name} was validated"), validation]


def class_difference(runs: list[Run]) -> list[str]:
    """It belongs to the data, so one picture serves all the runs."""
    if layout_of(runs[0]).events:
        return []
    run = next(filter(has_class_difference, runs), None)
    if run is None:
        return [markup.aside("p", captions.NO_CLASS_DIFFERENCE)]
    picture = markup.picture(plots.class_difference(run), captions.class_difference(run))
    return [markup.text("h3", captions.difference_heading(run)), markup.pictures([picture])]


def _errors(run: Run) -> list[str]:
    layout, pictures = layout_of(run), []
    if layout.classes and not layout.events:
        pictures.append(markup.picture(plots.confusion_matrix(run), captions.CONFUSION))
    if layout.target != "classes":
        pictures.append(markup.picture(predicted_against_true(run), captions.predicted_against_true(run)))
    pictures.append(markup.picture(plots.subjects(run), captions.subjects(run)))
    if layout.events:
        pictures.append(markup.picture(plots.events(run, workspace=run.folder.parents[1]), captions.EVENTS))
    elif record_of(run).situation.context:
        pictures.append(markup.picture(plots.hypnogram(run), captions.HYPNOGRAM))
    return pictures


def _learned(run: Run) -> list[str]:
    pictures = []
    if not layout_of(run).events:
        pictures.append(markup.picture(plots.pattern(run), captions.pattern(run)))
    if run.scores["time_resolved"]:
        pictures.append(markup.picture(plots.auc_curve(run), captions.AUC_CURVE))
    if isinstance(record_of(run), BlendRecord):
        pictures.append(markup.picture(plots.weights(run), captions.MEMBERS))
    return pictures
