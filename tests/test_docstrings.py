"""Every public function documents its arguments, its result and an example that works."""

import doctest
import inspect
import re

import pytest

import lfjax

FUNCTIONS = [name for name in lfjax.__all__ if not inspect.isclass(getattr(lfjax, name))]
NOT_RUN = {"import_espen"}  # its example reads the user's own exports


def section(name, title):
    found = re.search(rf"^{title}:\n((?:    .*\n?)+)", inspect.getdoc(getattr(lfjax, name)), re.M)
    assert found, f"{name} has no {title}"
    return found[1]


def example(name):
    return doctest.DocTestParser().get_examples(section(name, "Examples"))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_arguments_result_and_example_are_documented(name):
    if parameters := inspect.signature(getattr(lfjax, name)).parameters:
        entries = re.findall(r"^    (\w[\w, ]*):", section(name, "Args"), re.M)
        assert sorted(", ".join(entries).split(", ")) == sorted(parameters)
    assert section(name, "Returns").strip()
    source = "".join(line.source for line in example(name))
    compile(source, name, "exec")
    assert {name} <= set(re.findall(r"\blfjax\.(\w+)", source)) <= set(lfjax.__all__)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) - NOT_RUN))
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"lfjax": lfjax}
    for line in example(name):
        if line.want:
            assert repr(eval(line.source, names)) == line.want.strip()
        else:
            exec(line.source, names)
