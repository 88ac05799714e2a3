"""Describes the public interface, in a form that can be kept as JSON and compared."""

import inspect

import typer.main

import frbinfer as fi


def _arguments(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _described(name, thing):
    if not inspect.isclass(thing):
        return {name: _arguments(thing) if callable(thing) else None}
    if issubclass(thing, Exception):
        return {name: None}
    found = {name: _arguments(thing)}
    for member in dir(thing):
        if not member.startswith("_") and not hasattr(tuple, member):
            method = getattr(thing, member)
            found[f"{name}.{member}"] = _arguments(method) if callable(method) else None
    return found


def names():
    """Each public name's arguments; None for one that is not called."""
    found = {}
    for prefix, module in (("", fi), ("theory.", fi.theory)):
        for name in module.__all__:
            found |= _described(prefix + name, getattr(module, name))
    return found


def commands():
    """Each command's arguments and flags, with whether they are required and take a value."""
    from frbinfer.cli.main import app

    return {
        name: {
            flag: [each.required, not getattr(each, "is_flag", False)]
            for each in command.params
            for flag in (*each.opts, *each.secondary_opts)
        }
        for name, command in typer.main.get_command(app).commands.items()
    }
