"""What users of the imported lfjax can rely on, as JSON data.

To record a release: `PYTHONPATH=RELEASE python tests/surface.py > tests/data/VERSION/api.json`.
"""

import dataclasses
import enum
import inspect
import json
import typing

import pydantic
import typer

import lfjax
from lfjax.cli.main import app
from lfjax.inputs.schema import Settings


def _default(value):
    """Its text, or for an object only its kind."""
    if isinstance(value, tuple):
        return f"({', '.join(map(_default, value))})"
    return repr(value) if isinstance(value, str | int | float | None) else type(value).__name__


def _arguments(function):
    """Each as "name KIND", or "name KIND default"."""
    return [
        f"{p.name} {p.kind.name}" + ("" if p.default is p.empty else f" {_default(p.default)}")
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def _classes_in(hint):
    if inspect.isclass(hint) and hint.__module__.startswith("lfjax."):
        yield hint
    for part in typing.get_args(hint):
        yield from _classes_in(part)


def _fields(cls):
    if issubclass(cls, pydantic.BaseModel):
        return {name: field.annotation for name, field in cls.model_fields.items()}
    if dataclasses.is_dataclass(cls):
        return {field.name: field.type for field in dataclasses.fields(cls)}
    return {name: cls.__annotations__.get(name) for name in getattr(cls, "_fields", ())}


def _takes_no_signature(cls):
    return issubclass(cls, Exception | enum.Enum) or typing.is_typeddict(cls)


def _describe(thing, path, found, above=()):
    """Objects are filed under the way to them, as releases before their classes were exported did.

    Of a union, the last class is filed.
    """
    if not inspect.isclass(thing):
        found["arguments"][path] = _arguments(thing)
        for cls in _classes_in(inspect.signature(thing).return_annotation):
            _describe(cls, f"{path}()", found, above)
        return
    is_public = getattr(lfjax, thing.__name__, None) is thing
    if thing in above or (is_public and path != thing.__name__):
        found["classes"][path] = thing.__name__ if is_public else None
    if thing in above:
        return
    if is_public and path == thing.__name__ and not _takes_no_signature(thing):
        found["arguments"][path] = _arguments(thing)
    fields = {name: hint for name, hint in _fields(thing).items() if not name.startswith("_")}
    own = {
        name: value
        for base in reversed(thing.__mro__)
        if base.__module__.startswith("lfjax.")
        for name, value in vars(base).items()
        if not name.startswith(("_", "model_config"))
    }
    found["attributes"][path] = sorted({*fields, *own})
    if hasattr(thing, "_fields"):
        found["tuples"][path] = list(thing._fields)
    for name, value in own.items():
        if isinstance(value, property):
            fields[name] = inspect.signature(value.fget).return_annotation
        elif name not in fields and inspect.isroutine(getattr(thing, name)):
            _describe(getattr(thing, name), f"{path}.{name}", found, (*above, thing))
    for name, hint in fields.items():
        for cls in _classes_in(hint):
            _describe(cls, f"{path}.{name}", found, (*above, thing))


def _commands(command, path, found):
    positional = [p for p in command.params if p.param_type_name == "argument"]
    options = [p for p in command.params if p not in positional]
    found["command_arguments"][path] = [p.name for p in positional]
    found["flags"][path] = sorted([flag for p in options for flag in (*p.opts, *p.secondary_opts)])
    found["required"][path] = [p.opts[0] for p in command.params if p.required]
    for name, child in getattr(command, "commands", {}).items():
        _commands(child, f"{path} {name}", found)


def _study_keys(section, prefix=""):
    for name, hint in _fields(section).items():
        yield prefix + name
        for child in _classes_in(hint):
            yield from _study_keys(child, f"{prefix}{name}.")


def surface():
    parts = "arguments", "attributes", "classes", "tuples", "command_arguments", "flags", "required"
    found = {part: {} for part in parts}
    for name in lfjax.__all__:
        _describe(getattr(lfjax, name), name, found)
    _commands(typer.main.get_command(app), "lfjax", found)
    return found | {
        "names": list(lfjax.__all__),
        "status": {status.name: status.value for status in lfjax.Status},
        "study_keys": sorted(_study_keys(Settings)),
    }


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
