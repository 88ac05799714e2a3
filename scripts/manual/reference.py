"""The Markdown of the two reference pages, from the package itself."""

import html
import inspect
import json
from typing import Any

import typer.main

import frbinfer
from frbinfer.cli.main import app

# Classes that users get from a function, and never import.
_RETURNED = {
    "Verdict": "frbinfer.results.record",
    "Notice": "frbinfer.notices",
    "CheckResult": "frbinfer.api.result_checks",
    "Explanation": "frbinfer.api.explanation",
    "SourceExplanation": "frbinfer.api.source",
    "BatchResult": "frbinfer.api.batch",
    "Page": "frbinfer.api.looking",
    "Comparison": "frbinfer.results.comparison.ranking",
    "CatalogResult": "frbinfer.api.catalog",
    "RepeaterResult": "frbinfer.api.repeater",
}
_NOT_PUBLIC = {
    "Result": ("record", "ensemble", "amended", "group_draws", "with_notices"),
    "CheckResult": ("run", "predictive"),
}
_NEVER_PUBLIC = ("of", "kind", "contents", "from_folder")


def _entry(path: str, whole_path: bool = True) -> str:
    hidden = (*_NOT_PUBLIC.get(path.rpartition(".")[2], ()), *_NEVER_PUBLIC)
    options = {
        "filters": ["!^_", *(f"!^{name}$" for name in hidden)],
        "show_root_full_path": whole_path,
        "inherited_members": True,
    }
    return f"::: {path}\n    options: {json.dumps(options)}\n"


def api() -> str:
    names = [name for name in sorted(frbinfer.__all__) if callable(getattr(frbinfer, name))]
    classes = [name for name in names if inspect.isclass(getattr(frbinfer, name))]
    parts = [
        "## Functions\n",
        *(_entry(f"frbinfer.{name}") for name in names if name not in classes),
        "## Classes\n",
        *(_entry(f"frbinfer.{name}") for name in classes),
        "## What functions return\n",
        *(_entry(f"{home}.{name}", whole_path=False) for name, home in _RETURNED.items()),
        f"## The theory\n\n{inspect.getdoc(frbinfer.theory)}\n",
        *(_entry(f"frbinfer.theory.{name}") for name in frbinfer.theory.__all__),
    ]
    return "\n".join(parts)


def _text(text: str) -> str:
    return html.escape(" ".join(text.split()), quote=False).replace("|", "&#124;")


def _command(name: str, command: Any) -> str:
    context = command.context_class(command, info_name=f"frbinfer {name}")
    records = [parameter.get_help_record(context) for parameter in command.params]
    rows = [
        f"| <code>{_text(flag)}</code> | {_text(text)} |" for flag, text in filter(None, records)
    ]
    usage = " ".join(["frbinfer", name, *command.collect_usage_pieces(context)])
    described = "\n\n".join(map(_text, command.help.split("\n\n")))
    table = "\n".join(["| Argument | Meaning |", "|---|---|", *rows])
    return f"## {name}\n\n```text\n{usage}\n```\n\n{described}\n\n{table}\n"


def commands() -> str:
    group: Any = typer.main.get_command(app)
    return "\n".join(_command(name, command) for name, command in group.commands.items())
