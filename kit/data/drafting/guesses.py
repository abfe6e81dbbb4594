"""The settings that the trials, the sample and a README suggest."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from kit.data.challenge.description import Challenge
from kit.data.drafting.draft import Draft, line_under
from kit.data.files.sources import Source
from kit.data.files.spreadsheet import column_key, number, numbers
from kit.data.formats.samples import Samples
from kit.data.index.files import read_samples, suffix_of
from kit.data.index.listing import Listing, group
from kit.errors import KitError, some

_CHECK_METRIC = "Take the real one from the competition's page."
_USUAL_RATES = (20, 50_000)  # Hz
_SHORTEST_GUESS, _RESPONSE, _LONGEST_GUESS = 0.4, 0.8, 4.0  # seconds, of a trial
_NUMBERS_A_SLIP = 50  # more than a speller has targets, beside a class such as "rest"
_LONGEST_MANUAL = 2**20  # bytes

_NUMBER = r"(?<![\d.,])(\d{1,2}[, ]\d{3}|\d+(?:\.\d+)?)"
_HERTZ = re.compile(
    _NUMBER + r"[\s*_`-]*(k?)(?:hz|hertz|samples? ?(?:per |/ ?|a )s(?:ec(?:ond)?)?|sps)\b", re.IGNORECASE
)
_AS_A_SETTING = re.compile(
    r"\b(?:sfreq|fs|srate|sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?))(?:[ _]?\(?hz\)?)?[\"'*` ]*[:=|][\"'*` ]*"
    + _NUMBER
    + r"(?![\d.]*\s*khz)",
    re.IGNORECASE,
)
_OF_SAMPLING = re.compile(
    r"sampl(ed|ing)|sample[ _-]?(rate|freq)|samples? ?(per|/)|digiti[sz]|(recorded|acquired) at|decimat|\b(sfreq|fs)\b",
    re.IGNORECASE,
)
_OF_FILTERING = re.compile(r"filter|pass|notch|band|cut-?off|mains|line|flicker|stimul|refresh", re.IGNORECASE)
_OF_A_CHANGE = re.compile(r"\b(down|up|re|sub)-?\s?sampl|decimat", re.IGNORECASE)
_CHANGED_TO = re.compile(rf"({_OF_A_CHANGE.pattern}).*\b(to|at) \d", re.IGNORECASE)
_CLAUSE_END = re.compile(r"[.,;](?:\s|$)|\n\s*[\n*|-]|[()]|\b(?:and|then|with)\b", re.IGNORECASE)


def guess_metric(classes: tuple[str, ...], draft: Draft) -> None:
    """No download says how it is scored, but the sample's values rule some metrics out."""
    sample = draft.challenge.sample
    metric, reason = ("accuracy" if len(classes) > 2 else "auc"), "nothing in the files tells it."
    if sample is not None:
        columns = [cells for key, cells in sample.table.columns.items() if key != column_key(sample.id_column)]
        values = numbers(list(set(columns[-1]) - {""}))
        if len(columns) > 1 and len(columns) == len(classes):
            metric, reason = "log_loss", "the sample has a column for each class."
        elif all(re.fullmatch(r".+_\d+_\d+", key) for key in sample.ids[:100]) and not draft.challenge.index:
            metric, reason = "window_auc", "the sample has a row for each timepoint."
        elif np.any((values > 0) & (values < 1)):
            metric, reason = "auc", "the sample holds probabilities."
        elif np.any(values != 0):
            metric, reason = "accuracy", "the sample holds labels."
    draft.guess("metric", metric, f"{reason} {_CHECK_METRIC}")


def are_numbers_but_for_slips(labels: Sequence[str]) -> bool:
    """Whether a few words stand among very many different numbers."""
    n_words = int(np.isnan(numbers(list(labels))).sum())
    return 0 < n_words <= len(labels) / _NUMBERS_A_SLIP


def guess_metric_of_numbers(draft: Draft) -> None:
    reason = "the labels look like measurements. If they are classes, list them as `classes`."
    draft.guess("metric", "rmse", f"{reason} {_CHECK_METRIC}")


def guess_metric_of_votes(draft: Draft) -> None:
    draft.guess("metric", "kl_divergence", f"the labels are votes. {_CHECK_METRIC}")


def guess_positive_class(classes: tuple[str, ...], draft: Draft) -> None:
    if len(classes) == 2 and np.isnan(numbers(classes)).any() and draft.challenge.metric.endswith("auc"):
        sample = draft.challenge.sample
        if sample is None or not any(column_key(name) in sample.table.columns for name in classes):
            reason = f"a single probability is that of the second, {classes[1]}. Swap them if it is the other's."
            draft.guess("classes", classes, reason)


def read_some(sources: Sequence[Source | None], challenge: Challenge) -> list[Samples]:
    """The samples of those files that can be read."""
    found = []
    for source in filter(None, sources):
        with suppress(KitError):
            found.append(read_samples(source, challenge))
    return found


def describe_samples(examples: list[Samples], manual_rate: tuple[float | None, str], draft: Draft) -> None:
    """Write down the channels, the start and the rate, as far as the files of different people agree on them."""
    channels, starts, rates = (
        {getattr(example, name) for example in examples} for name in ("channels", "tmin", "sfreq")
    )
    if len(channels) == 1 and examples[0].channels and len(set(examples[0].channels)) == len(examples[0].channels):
        _guess_channels(examples, draft)
    if len(starts) == 1 and examples[0].tmin:
        draft.set(tmin=round(examples[0].tmin, 7))
    rates -= {None}
    if rates and draft.challenge.files.resample is not None:
        return
    if rates and max(rates) > 1.001 * min(rates):
        advice = line_under("files", "resample", f"{round(min(rates))}")
        listed = some(f"{rate:g}" for rate in sorted(rates))
        draft.unknown["sfreq"] = f"the files' rates differ ({listed} Hz). To read them at one rate, {advice}."
    elif len(rates) == 1:
        draft.set(sfreq=plain(min(rates)))
    elif not rates and manual_rate[0] is not None:
        draft.guess("sfreq", plain(manual_rate[0]), manual_rate[1])
    elif not rates and draft.challenge.sfreq is None:
        advice = "the files do not hold their sampling rate. Add it in Hz, as in sfreq = 250."
        draft.unknown["sfreq"] = f"{advice} {manual_rate[1]}".strip()


def _guess_channels(examples: list[Samples], draft: Draft) -> None:
    """As `kit import` chooses them: the EEG, less what is marked bad in every file."""
    channels = examples[0].channels or ()
    bad = [name for name in channels if all(name in samples.bad_channels for samples in examples)]
    kept = tuple(name for name in channels if name not in bad)
    notes = [note for note in examples[0].notes if note.startswith("Channels left out:")]
    reasons = [note.replace("Channels left out:", "all but") for note in notes[:1]]
    reasons += [f"{some(bad)} is marked bad."] if bad and kept else []
    if reasons:
        draft.guess("channels", kept or channels, " ".join(reasons))


def rate_in_manuals(files: Mapping[str, Source]) -> tuple[float | None, str]:
    """The rate, if the READMEs and sidecars state just one, and where they do."""
    stated: dict[float, str] = {}
    is_changed = False
    for name, source in files.items():
        is_manual = re.search(r"readme|description", name, re.IGNORECASE) or suffix_of(name) in (
            ".md",
            ".json",
            ".yaml",
            ".yml",
        )
        if is_manual and suffix_of(name) != ".pdf":
            with source.open() as stream:
                text = stream.read(_LONGEST_MANUAL).decode(errors="replace")
            for rate, words in rates_in(text).items():
                stated.setdefault(rate, f"{name} says {words!r}.")
            is_changed |= bool(_OF_A_CHANGE.search(text))
    # After "downsampled by 4", the one rate that is named may be that of the amplifier.
    is_sure = len(stated) == 1 and (not is_changed or bool(_CHANGED_TO.search(stated[min(stated)])))
    return (min(stated) if is_sure else None), " ".join(list(stated.values())[:3])


def rates_in(text: str) -> dict[float, str]:
    """The sampling rates that a text names, each with its words. A filter's frequency is none."""
    rates = {_as_number(found[1]): found[0] for found in _AS_A_SETTING.finditer(text)}
    for sentence in re.split(r"\.\s|\n\s*[\n*|-]", text):
        for clause in _CLAUSE_END.split(sentence) if _OF_SAMPLING.search(sentence) else ():
            if _OF_FILTERING.search(clause) and not _OF_SAMPLING.search(clause):
                continue
            for found in _HERTZ.finditer(clause):
                rates.setdefault(_as_number(found[1]) * (1000 if found[2] else 1), " ".join(clause.split())[:200])
    return {rate: words for rate, words in rates.items() if _USUAL_RATES[0] <= rate <= _USUAL_RATES[1]}


def _as_number(text: str) -> float:
    return float(re.sub("[, ]", "", text))


def guess_extent(listing: Listing, first: Samples | None, whole: Samples | None, draft: Draft) -> None:
    """How long a trial at an onset is. `first` is the first file, and `whole` one that is a single trial, if any."""
    sfreq = draft.challenge.sfreq or (first.sfreq if first else None)
    span = "A trial spans tmin to tmax, in seconds."
    draft.set(tmin=0)
    if draft.challenge.files.every is not None:
        draft.guess("tmax", plain(number(draft.challenge.files.every)), f"the next trial starts then. {span}")
        return
    if whole is not None:
        if sfreq:
            tmax = (draft.challenge.tmin or 0) + whole.values.shape[-1] / sfreq
            draft.guess("tmax", plain(tmax), f"the files that hold one trial are so long. {span}")
        return
    trials_of = group(listing.files)
    steps = np.concatenate([np.diff(np.unique(listing.onsets[trials])) for trials in trials_of.values()])
    spacing = min(_LONGEST_GUESS, float(np.quantile(steps, 0.1, method="lower")) if len(steps) else _LONGEST_GUESS)
    reason = "so much fits between most onsets."
    if round(spacing, 6) < _SHORTEST_GUESS:
        spacing, reason = _RESPONSE, "the onsets follow closely, so the trials overlap, to hold an evoked response."
    elif first is not None and sfreq:
        last_onset = np.nanmax(listing.onsets[trials_of[listing.files[0]]], initial=0)
        spacing = min(spacing, max(first.values.shape[-1] / sfreq - last_onset, _SHORTEST_GUESS))
    tmax = np.floor(100 * spacing + 1e-6) / 100
    if tmax > (draft.challenge.tmin or 0):
        draft.guess("tmax", plain(tmax), f"{reason} {span}")


def plain(value: float) -> float:
    """250 rather than 250.0."""
    return int(value) if float(value).is_integer() else float(value)
