"""The classes of lfjax that a user meets in what its public functions, methods and attributes give."""

import inspect
import re
import sys
import typing

import lfjax

# Users name these types, but not the types of their parts: a scheme's state is read with
# `prevalence`, and `Settings` is promised as the keys of a study file. JSON data is likewise
# promised as its keys.
WHOLE = {"AgeState", "HalfYearState", "Settings"}
# A model hands these to its schemes. No function returns them, and they are not promised.
FOR_SCHEMES = {"equations", "grid"}


def _classes_in(hint, module):
    """lfjax's classes in an annotation. One in quotes may be imported only for type checkers."""
    hint = getattr(hint, "__forward_arg__", hint)
    if isinstance(hint, str):
        loaded = [m for name, m in list(sys.modules.items()) if name.startswith("lfjax.")]
        for word in re.findall(r"\b[A-Z]\w*", hint):
            homes = (vars(home) for home in (sys.modules[module], *loaded))
            meant = next((names[word] for names in homes if word in names), None)
            yield from () if isinstance(meant, str) else _classes_in(meant, module)
        return
    cls = typing.get_origin(hint) or hint
    if inspect.isclass(cls) and cls.__module__.startswith("lfjax."):
        yield cls
    if cls is not typing.Literal:
        for part in hint if isinstance(hint, list) else typing.get_args(hint):
            yield from _classes_in(part, module)


def _results(thing):
    """Each class that a function returns, or that a class's members give, with the way to it."""
    if not inspect.isclass(thing):
        hint = inspect.signature(thing).return_annotation
        yield from (("()", cls) for cls in _classes_in(hint, thing.__module__))
        return
    if typing.is_typeddict(thing) or thing.__name__ in WHOLE:
        return
    for base in (base for base in thing.__mro__ if base.__module__.startswith("lfjax.")):
        hints = dict(inspect.get_annotations(base))
        for name, member in dict(vars(base)).items():
            for wrapped in ("fget", "func", "__func__"):
                member = getattr(member, wrapped, member)
            if inspect.isroutine(member) and hasattr(member, "__annotations__"):
                hints[name] = member.__annotations__.get("return")
        for name, hint in hints.items():
            if thing is lfjax.AgeModel and name in FOR_SCHEMES:
                continue
            if not name.startswith("_") or name == "__call__":
                yield from ((f".{name}", cls) for cls in _classes_in(hint, base.__module__))


def returned_types(starts=None):
    """Each such class, with one way to it from `starts`, which is by default all public names."""
    waiting = list((starts or {name: getattr(lfjax, name) for name in lfjax.__all__}).items())
    ways = {}
    for path, thing in waiting:
        for step, cls in _results(thing):
            if cls not in ways:
                ways[cls] = path + step
                waiting.append((path + step, cls))
    return ways
