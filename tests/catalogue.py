"""The messages that the package marks. `python -m tests.catalogue` adds new ones to the catalogues."""

import ast
from pathlib import Path

import polib
from jinja2 import Environment, nodes

import lfjax
from lfjax.language import CATALOGUES

ROOT = Path(lfjax.__file__).parent
SINGLE, PAIRED = ("fill", "mark", "Wording"), ("plural", "mark_plural", "_about")


def _texts(node):
    if isinstance(node, ast.IfExp):
        return _texts(node.body) + _texts(node.orelse)
    return [node.value] if isinstance(node, ast.Constant | nodes.Const) else []


def _calls(path):
    """Each call's name and arguments, in a module or a template."""
    source = path.read_text("utf-8")
    if path.suffix == ".py":
        found = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)]
        for call in sorted(found, key=lambda call: call.lineno):
            yield getattr(call.func, "id", getattr(call.func, "attr", None)), call.args
    else:
        for call in Environment().parse(source).find_all(nodes.Call):
            yield getattr(call.node, "name", getattr(call.node, "attr", None)), call.args


def marked():
    """By message, an entry with no translation."""
    entries = {}
    for path in sorted([*ROOT.rglob("*.py"), *ROOT.rglob("*.html")]):
        place = path.relative_to(ROOT).as_posix(), ""
        for name, arguments in _calls(path):
            if name in SINGLE and arguments:
                pairs = [(text, "") for text in _texts(arguments[0]) if isinstance(text, str)]
            else:
                texts = [text for own in arguments for text in _texts(own)]
                pairs = [texts[:2]] if name in PAIRED and len(texts) > 1 else []
            for one, many in pairs:
                new = polib.POEntry(msgid=one, msgid_plural=many, occurrences=[place])
                new.msgstr_plural = {0: "", 1: ""} if many else {}
                new.flags = ["python-brace-format"] * ("{" in one + many)
                entry = entries.setdefault(one, new)
                assert entry.msgid_plural == many, f"{one!r} is marked in two ways"
    return entries


def update(path):
    """Keep the translations of the messages that remain, and list those that need one."""
    catalogue, entries = polib.pofile(str(path), wrapwidth=100), marked()
    for old in catalogue:
        if (new := entries.get(old.msgid)) is not None and new.msgid_plural == old.msgid_plural:
            new.msgstr, new.msgstr_plural = old.msgstr, old.msgstr_plural
    catalogue[:] = entries.values()
    catalogue.save()
    for entry in catalogue.untranslated_entries():
        print(f"{path.name} lacks: {entry.msgid}")


if __name__ == "__main__":
    for each in CATALOGUES.glob("*.po"):
        update(each)
