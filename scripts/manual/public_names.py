"""Tells mkdocstrings what the source's text does not show: lazy names and shared options."""

import inspect
from typing import Any

import griffe

import frbinfer


def _show_options(function: griffe.Function, actual: Any) -> None:
    """Put the keywords that `takes_options` adds in place of ``**options``."""
    written = {parameter.name: parameter for parameter in function.parameters}
    keyword = griffe.ParameterKind.keyword_only
    function.parameters = griffe.Parameters(
        *(
            written.get(name) or griffe.Parameter(name, kind=keyword, default=repr(each.default))
            for name, each in inspect.signature(actual).parameters.items()
        )
    )
    function.docstring.value = actual.__doc__


class PublicNames(griffe.Extension):
    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        if pkg.name != "frbinfer":
            return
        for name in frbinfer.__all__:
            actual = getattr(frbinfer, name)
            if not callable(actual):
                continue
            source = pkg.modules_collection[f"{actual.__module__}.{actual.__name__}"]
            if "__signature__" in vars(actual):
                _show_options(source, actual)
            pkg.set_member(name, griffe.Alias(name, source))
