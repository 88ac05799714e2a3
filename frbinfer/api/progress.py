"""A line that says what a long step is doing: in a terminal, a notebook or a log."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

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


def progress_line(shown: bool) -> AbstractContextManager[Show]:
    """Gives a function that replaces the line's text. A text that ends in a full stop stays."""
    console = Console(stderr=True, quiet=not shown, markup=False, highlight=False)
    if shown and console.is_jupyter:
        return _in_notebook()
    return _in_terminal(console) if shown and console.is_terminal else _in_log(console)
