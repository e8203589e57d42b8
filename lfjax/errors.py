"""What lfjax raises and warns with."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the cure."""


class NothingToFit(InputError):
    """Surveys that are sound, but show no infection. Among many sites that is no failure."""

    def __init__(self, kind: Literal["no survey", "no positives"], message: str) -> None:
        super().__init__(kind, message)
        self.kind = kind

    def __str__(self) -> str:
        return str(self.args[1])


class FitError(RuntimeError):
    """A fit that found no member at all. A weak fit is returned, with warnings, instead."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any `InputError` from this block."""
    try:
        yield
    except NothingToFit as error:
        raise NothingToFit(error.kind, f"{place}: {error}") from None
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
