"""The built-in parts by name, and the way from a user's choices to a model."""

import hashlib
import importlib.util
import sys
from collections.abc import Iterable, Mapping
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from frbinfer.errors import InputError, unknown_name
from frbinfer.models.burst_model import BurstModel
from frbinfer.models.effects.free_free import FREE_FREE
from frbinfer.models.effects.plasma_lens import PLASMA_LENS
from frbinfer.models.gaussian import GAUSSIAN
from frbinfer.models.maser import Maser
from frbinfer.models.parts import Effect, Emitter, Pulse
from frbinfer.models.powerlaw import POWERLAW
from frbinfer.models.stimulated import pulses
from frbinfer.models.stimulated.emitter import Stimulated
from frbinfer.options import split_reference
from frbinfer.physics.pulses import Table


def _named(*parts: Any) -> dict[str, Any]:
    return {part.name: part for part in parts}


MODELS: dict[str, Emitter] = _named(Stimulated(), GAUSSIAN, POWERLAW, Maser())
PULSES: dict[str, Pulse] = _named(
    pulses.TRIANGLE,
    pulses.FLAT_TOP,
    pulses.SMOOTH,
    pulses.TWO_PEAKS,
    pulses.THREE_PEAKS,
    pulses.FREE_FORM,
)
EFFECTS: dict[str, Effect] = _named(FREE_FREE, PLASMA_LENS)
ENGINES = ("emulator", "closed-form")

# For each kind: its word, the built-in ones, the group of entry points, and its decorators.
_KINDS: dict[type, tuple[str, Mapping[str, Any], str, str]] = {
    Emitter: ("model", MODELS, "frbinfer.models", "spectral_model or burst_model"),
    Pulse: ("pulse shape", PULSES, "frbinfer.pulses", "pulse_shape"),
    Effect: ("effect", EFFECTS, "frbinfer.effects", "effect"),
}


def _from_file(path: Path, name: str) -> Any:
    """Run a user's Python file, once for each content that it has, and take a name from it."""
    try:
        text = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    key = "frbinfer_user_" + hashlib.sha256(bytes(path.resolve()) + text).hexdigest()[:16]
    if key not in sys.modules:
        spec: Any = importlib.util.spec_from_file_location(key, path)
        module = sys.modules[key] = importlib.util.module_from_spec(spec)
        try:
            exec(compile(text, path, "exec"), vars(module))
        except Exception as error:  # a user's code may raise anything
            del sys.modules[key]
            if isinstance(error, InputError):
                raise
            raise InputError(f"{path} raised {type(error).__name__}: {error}. Mend it.") from error
    offered = vars(sys.modules[key])
    if name not in offered:
        ours = [n for n, thing in offered.items() if isinstance(thing, (*_KINDS, Table))]
        raise unknown_name(f"name in {path}:", name, ours)
    return offered[name]


def _from_text(kind: type, text: str) -> Any:
    word, built_in, group, _ = _KINDS[kind]
    if text in built_in:
        return built_in[text]
    if reference := split_reference(text):
        return _from_file(*reference)
    if text.endswith(".py"):
        raise InputError(f"Which {word} of {text}? Write it as {text}:NAME.")
    offered = {point.name: point for point in entry_points(group=group)}
    if text not in offered:
        raise unknown_name(word, text, [*built_in, *offered])
    try:
        return offered[text].load()
    except Exception as error:  # another package's code may raise anything
        raise InputError(
            f"The {word} {text!r} failed to load from {offered[text].value}: {error}. Install its "
            "package again."
        ) from error


def find_part(kind: type, choice: Any) -> Any:
    """A model, pulse shape or effect from its name, from ``FILE.py:NAME``, or as it is."""
    word, built_in, _, decorators = _KINDS[kind]
    part = _from_text(kind, choice) if isinstance(choice, str) else choice
    if kind is Pulse and isinstance(part, Table):
        return pulses.from_table(part.depths_ms, part.powers)
    if not isinstance(part, kind):
        name = getattr(part, "name", None) or getattr(part, "__name__", type(part).__name__)
        raise InputError(f"{name} is no {word}. Decorate a function with frbinfer's {decorators}.")
    name = part.name  # type: ignore[attr-defined]
    if built_in.get(name, part) != part or name == "table":
        raise InputError(f"{name!r} is the name of a built-in {word}. Rename your function.")
    return part.as_it_is_now()  # type: ignore[attr-defined]


def make_model(
    model: Any = "stimulated",
    *,
    pulse: Any = None,
    engine: str = "emulator",
    freedom: str = "sample",
    effects: Any = (),
    components: int = 1,
    shared_dm: bool = True,
) -> BurstModel:
    """The model that a user's choices describe.

    Without a `pulse`, the worked example has a triangle, and the other freedoms a flat top.
    """
    if engine not in ENGINES:
        raise unknown_name("engine", engine, ENGINES)
    emitter = find_part(Emitter, model)
    shape = None if pulse is None else find_part(Pulse, pulse)
    if isinstance(emitter, Stimulated):
        usual = pulses.TRIANGLE if freedom == "sample" else pulses.FLAT_TOP
        emitter = Stimulated(shape or usual, engine, freedom)
    elif shape not in (None, pulses.TRIANGLE) or freedom != "sample":
        raise InputError(
            f"The {emitter.name} model has no {'pulse shapes' if shape else 'freedoms'}. Leave the "
            "choice out, or use the stimulated model."
        )
    listed = (
        effects if isinstance(effects, Iterable) and not isinstance(effects, str) else [effects]
    )
    on_the_way = tuple(find_part(Effect, each) for each in listed)
    return BurstModel(emitter, components, shared_dm, on_the_way)


def is_built_in(model: BurstModel) -> bool:
    """Whether `restored` can make the model again from its settings."""
    known = [*MODELS.values(), *PULSES.values(), *EFFECTS.values()]
    return model.name in MODELS and all(part in known for part in model.parts)


def model_settings(model: BurstModel) -> dict[str, Any]:
    """The model as JSON. Users' parts are there by name alone, for people to read."""
    plain = {"pulse": "triangle", "engine": "emulator", "freedom": "sample", "fine_bins": False}
    return {
        "name": model.name,
        **(model.theory.settings() if model.theory else plain),
        "effects": [effect.name for effect in model.effects],
        "components": model.components,
        "shared_dm": model.shared_dm,
        "extras": list(model.extras),
        "built_in": is_built_in(model),
    }


def restored(settings: Mapping[str, Any]) -> BurstModel:
    """The built-in model that saved settings describe. No name in them can make it run code."""
    table = settings.get("pulse_table")
    try:
        emitter = MODELS[settings["name"]]
        pulse = Table.from_samples(**table) if table else PULSES[settings["pulse"]]
        model = make_model(
            emitter,
            pulse=pulse,
            effects=[EFFECTS[name] for name in settings["effects"]],
            **{key: settings[key] for key in ("engine", "freedom", "components", "shared_dm")},
        )
    except KeyError as error:
        raise InputError(f"This result needs {error}, which is not built in. Upgrade.") from error
    model = model.with_parameters(settings["extras"])
    return model.finer() if settings["fine_bins"] else model
