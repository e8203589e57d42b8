"""A user can annotate whatever the public API gives, with names from `lfjax` itself."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import lfjax
from tests.returned_types import returned_types

ROOT = Path(__file__).parents[1]
SCRIPT = ROOT / "tests" / "annotated_script.py"


def not_exported(ways):
    return {way: cls for cls, way in ways.items() if getattr(lfjax, cls.__name__, None) is not cls}


def test_every_type_that_a_user_is_given_is_exported():
    assert not_exported(returned_types()) == {}


def test_a_type_that_is_not_exported_is_found_behind_a_function_a_field_or_a_method():
    def made(name, **members):
        return type(name, (), {"__module__": "lfjax.errors", **members})

    by_field, by_method = made("ByField"), made("ByMethod")

    def method(self) -> dict[str, by_method | None]: ...

    result = made("Result", __annotations__={"field": list[by_field]}, method=property(method))

    def function() -> result: ...

    assert not_exported(returned_types({"f": function})) == {
        "f()": result,
        "f().field": by_field,
        "f().method": by_method,
    }


def test_the_manual_lists_every_type_that_a_user_is_given():
    listed = set(re.findall(r"`(\w+)`", (ROOT / "docs" / "python.md").read_text("utf-8")))
    assert {cls.__name__ for cls in returned_types()} - listed == set()


def test_the_script_calls_every_public_function():
    functions = {name for name in lfjax.__all__ if not inspect.isclass(getattr(lfjax, name))}
    assert functions - set(re.findall(r"\blfjax\.(\w+)\(", SCRIPT.read_text("utf-8"))) == set()


def test_mypy_accepts_a_script_that_annotates_every_public_result():
    """It takes seconds with the cache that `make test` has just filled."""
    command = [sys.executable, "-m", "mypy", str(SCRIPT.relative_to(ROOT))]
    ended = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8")
    assert ended.returncode == 0, ended.stdout + ended.stderr
