"""The table [files] in `challenge.toml`: what `kit init` cannot safely guess about a download."""

import math
from dataclasses import dataclass

from kit.data.files.spreadsheet import number
from kit.errors import KitError


@dataclass(frozen=True)
class FileSettings:
    """Each setting is a line of text. `kit init` follows them when it writes the index."""

    pattern: str | None = None
    """Which files hold the trials and what their names say, as in "{subject}_{label}_*.mat"."""
    test_files: str | None = None
    """Which of them are the test's, as in "*E.gdf"."""
    only: str | None = None
    """The part of the download to enter, as in "task=MI"."""
    marker: str | None = None
    """The column or array that marks where trials start."""
    events: str | None = None
    """The events that start a trial, and their classes, as in "769=left, 770=right, 783=?"; or "none"."""
    every: str | None = None
    """The seconds from one trial to the next, where they follow each other without markers."""
    order: str | None = None
    """"same" if the tables and the sample list the trials in the order of the files."""
    subject: str | None = None
    """Whose the trials are, if they are all one person's."""
    resample: str | None = None
    """The rate in Hz to which the files are brought as they are read, where their rates differ."""

    @property
    def event_classes(self) -> dict[str, str]:
        """`events`, as each event's class; "" where it is the event's own name, or comes from a table."""
        items = [] if self.events in (None, "none") else str(self.events).split(",")
        return {
            name.strip(): label.strip() for name, _, label in (item.partition("=") for item in items) if name.strip()
        }

    def positive(self, key: str, unit: str) -> float:
        """A setting that is a number above 0."""
        value = number(getattr(self, key) or "")
        if not 0 < value < math.inf:
            raise KitError(
                f'challenge.toml: {key} in [files] must be a number of {unit}, as in "30", not {getattr(self, key)!r}.'
            )
        return value
