"""What lfjax raises and warns with."""

import errno
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Literal

_FULL_DEVICE = re.compile("RESOURCE_EXHAUSTED|out of memory", re.IGNORECASE)
# A thread's stack and a library's code need memory too, which `ulimit -v` can deny them.
_NO_ROOM = re.compile("can't start new thread|failed to map segment|Cannot allocate memory")


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the cure."""


class NothingToFit(InputError):
    """Surveys that are sound, but show no infection. Among many sites that is no failure."""

    def __init__(
        self, kind: Literal["no survey", "no positives", "not endemic", "not mapped"], message: str
    ) -> None:
        super().__init__(kind, message)
        self.kind = kind

    def __str__(self) -> str:
        return str(self.args[1])


class FitError(RuntimeError):
    """A fit that found no member at all. A weak fit is returned, with warnings, instead."""


def device_is_full(error: BaseException) -> bool:
    """Whether JAX could not allocate. It says so with a runtime error, or with a `ValueError`."""
    return (
        isinstance(error, RuntimeError | ValueError)
        and not isinstance(error, InputError | FitError)  # which may quote a user's words
        and bool(_FULL_DEVICE.search(str(error)))
    )


def lacks_memory(error: BaseException) -> bool:
    """Whether this is any of the ways in which a lack of memory shows."""
    return (
        isinstance(error, MemoryError)
        or device_is_full(error)
        or (isinstance(error, OSError) and error.errno == errno.ENOMEM)
        or (type(error) in (RuntimeError, ImportError) and bool(_NO_ROOM.search(str(error))))
    )


def one_of(name: str, value: object, choices: Collection[object]) -> None:
    """Refuse a value that is none of the choices."""
    if value not in tuple(choices):
        texts = list(map(str, choices))
        offer = " or ".join(texts) if len(texts) < 3 else f"from {', '.join(texts)}"
        raise InputError(f"{name} is {value!r}; choose {offer}.")


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any `InputError` from this block."""
    try:
        yield
    except NothingToFit as error:
        raise NothingToFit(error.kind, f"{place}: {error}") from None
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
