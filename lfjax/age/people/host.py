"""What a biology's `change`, `treated` and `mf_output` are given."""

from collections.abc import Mapping
from typing import Any, ClassVar

WORM_FIELDS = "prepatent", "adults", "immunity"
READ_ONLY = "age", "new_adults", "suppressed"


class _Numbers:
    """Numbers by name, which are read as attributes."""

    _cure: ClassVar[str]

    def __init__(self, numbers: Mapping[str, Any]) -> None:
        self._numbers: dict[str, Any]
        object.__setattr__(self, "_numbers", dict(numbers))

    def _lacks(self, name: str) -> AttributeError:
        kind, names = type(self).__name__.lower(), ", ".join(self._numbers)
        return AttributeError(f"A {kind} has no {name}; it has {names}. {self._cure}")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._numbers:
            raise self._lacks(name)
        return self._numbers[name]

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{name} cannot be set. A host's replace({name}=...) gives a new one.")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._numbers})"


class Host(_Numbers):
    """One cohort of one member, at the start of a month. Each attribute is a mean per person.

    It also has each marker, such as `mf` and `antigen`, and each of the biology's `states`.

    Attributes:
        age: in months.
        adults: the adult worms.
        prepatent: the worms that are not yet adult.
        immunity: in worm-months.
        new_adults: the worms that mature in this month; 0 in `treated`.
        suppressed: the share of `mf_output` that earlier rounds stop in this month; 0 in `treated`.
        community: a `Host` of the means over everyone, without `new_adults` and `suppressed`.
    """

    _cure = "Declare a new state in the biology's `states`."

    @property
    def worms(self) -> Any:
        """The pre-patent worms and the adults."""
        return self.prepatent + self.adults

    def replace(self, **changes: Any) -> "Host":
        """The host with some other values. New `adults` leave the pre-patent worms as they are."""
        numbers = self._numbers | changes
        if "worms" in changes:
            numbers["prepatent"] = numbers.pop("worms") - numbers["adults"]
        for name in numbers.keys() - self._numbers.keys():
            raise self._lacks(name)
        return Host(numbers)


class Dose(_Numbers):
    """A round's regimen, for one member. It also has each of the biology's `effects`.

    Attributes:
        worm_kill: the share of worms that are killed in someone who takes it.
        mf_kill: the same for mf.
        months_suppressed: for how long their mf production is then cut by that share.
    """

    _cure = "Declare a new effect of regimens in the biology's `effects`."
