"""A line on standard error that says what a long step is doing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn


@contextmanager
def progress_line(shown: bool) -> Iterator[Callable[[str], None]]:
    """Yield a function that replaces the line's text. A log gets one line for each stage.

    A text that ends in a full stop is news, and stays.
    """
    console = Console(stderr=True, quiet=not shown, markup=False, highlight=False)
    if shown and (console.is_terminal or console.is_jupyter):
        columns = (
            SpinnerColumn(),
            TextColumn("{task.description}", markup=False),
            TimeElapsedColumn(),
        )
        with Progress(*columns, console=console, transient=True, refresh_per_second=4) as line:
            task = line.add_task("Starting")
            yield (
                lambda text: (
                    console.print(text)
                    if text.endswith(".")
                    else line.update(task, description=text)
                )
            )
        return
    stages = [""]

    def log(text: str) -> None:
        stages.append(text if text.endswith(".") else text.partition(",")[0])
        if stages[-1] != stages[-2]:
            console.print(stages[-1], soft_wrap=True)

    yield log
