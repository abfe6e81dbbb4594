"""Progress and remarks. They go to standard error, or to the cell in a notebook."""

import html
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOG_EVERY = 5.0  # seconds between lines when standard error is not a terminal


def printable(text: object) -> str:
    """Text without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", str(text))


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


@contextmanager
def progress(title: str | None, total: int) -> Iterator[Callable[[], None]]:
    """Show a bar with the time left, unless there is no title. Call the yielded function after each step."""
    if title is None:
        yield lambda: None
        return
    started, done = time.monotonic(), 0
    display = _in_notebook if "ipykernel" in sys.modules else _in_terminal if sys.stderr.isatty() else _in_log
    with display(printable(title), total) as show:

        def advance() -> None:
            nonlocal done
            done += 1
            left = round((time.monotonic() - started) / done * (total - done))
            show(done, f"{done}/{total}, {left // 60}:{left % 60:02} left")

        yield advance


_Show = Callable[[int, str], None]


@contextmanager
def _in_terminal(title: str, total: int) -> Iterator[_Show]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TextColumn("{task.fields[state]}")
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=total, state=f"0/{total}")
        yield lambda done, state: bar.update(task, completed=done, state=state)


@contextmanager
def _in_notebook(title: str, total: int) -> Iterator[_Show]:
    from IPython.display import HTML, display

    def bar(done: int, state: str) -> HTML:
        return HTML(f'<progress value="{done}" max="{total}"></progress> {html.escape(title)} {state}')

    handle = display(bar(0, ""), display_id=True)
    yield lambda done, state: handle and handle.update(bar(done, state))
    if handle:
        handle.update(HTML(""))


@contextmanager
def _in_log(title: str, total: int) -> Iterator[_Show]:
    last = time.monotonic()

    def show(done: int, state: str) -> None:
        nonlocal last
        if done == total or time.monotonic() - last > _LOG_EVERY:
            last = time.monotonic()
            say(f"{title}: {state}")

    yield show
