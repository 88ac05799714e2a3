"""A line that says what a long step is doing: in a terminal, a notebook or a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

Show = Callable[[str], None]


def _is_news(text: str) -> bool:
    return text.endswith(".")


@contextmanager
def _in_terminal(console: Console) -> Iterator[Show]:
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, refresh_per_second=4) as line:
        task = line.add_task("Starting")
        yield (
            lambda text: (
                console.print(text) if _is_news(text) else line.update(task, description=text)
            )
        )


@contextmanager
def _in_notebook() -> Iterator[Show]:
    """One output that is updated in place. Rich's own display would need ipywidgets."""
    from IPython.display import display

    news: list[str] = []
    output = display({"text/plain": "Starting"}, raw=True, display_id=True)

    def show(text: str) -> None:
        output.update({"text/plain": "\n".join([*news, text])}, raw=True)
        news.extend([text] * _is_news(text))

    try:
        yield show
    finally:
        output.update({"text/plain": "\n".join(news)}, raw=True)


@contextmanager
def _in_log(console: Console) -> Iterator[Show]:
    """One line for each stage, which is a text up to its first comma."""
    stages = [""]

    def show(text: str) -> None:
        stages.append(text if _is_news(text) else text.partition(",")[0])
        if stages[-1] != stages[-2]:
            console.print(stages[-1], soft_wrap=True)

    yield show


def progress_line(shown: bool | Show) -> AbstractContextManager[Show]:
    """Gives a function that replaces the line's text. A text that ends in a full stop stays.

    A step of a longer job is given that job's own function.
    """
    if callable(shown):
        return nullcontext(shown)
    console = Console(stderr=True, quiet=not shown, markup=False, highlight=False)
    if shown and console.is_jupyter:
        return _in_notebook()
    return _in_terminal(console) if shown and console.is_terminal else _in_log(console)


@contextmanager
def working(text: str, shown: bool = True) -> Iterator[None]:
    """Name one step while it lasts, in a terminal only."""
    with progress_line(shown and Console(stderr=True).is_terminal) as show:
        show(text)
        yield


def countdown(jobs: int) -> Callable[[], str]:
    """A function to call as each job ends. It words the time left, at the mean pace so far."""
    started, done = time.monotonic(), 0

    def left() -> str:
        nonlocal done
        done += 1
        minutes = (time.monotonic() - started) * (jobs - done) / done / 60
        if done >= jobs:
            return ""
        if minutes < 1:
            return " (under a minute left)"
        return f" (about {f'{minutes:.0f} min' if minutes < 100 else f'{minutes / 60:.1f} h'} left)"

    return left
