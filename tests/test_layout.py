"""The package's shape: imports run one way, and the public names exist."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import lfjax

LAYERS = [
    {"cli"},
    {"country", "sweeps"},
    {"comet", "catalytic"},
    {"study"},
    {"freedom"},
    {"inputs"},
    {"tables", "report"},
    {"inference"},
    {"ensemble"},
    {"age"},
    {"numerics"},
    {"notices"},
    {"number_text"},
    {"errors", "estimates", "language"},
]
PURE = "age", "numerics", "comet/model", "freedom/model", "catalytic/model"
RANK = {package: rank for rank, layer in enumerate(LAYERS) for package in layer}
ROOT = Path(lfjax.__file__).parent


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_run_down_the_layers_and_models_stay_pure():
    for package in RANK:
        paths = [*(ROOT / package).rglob("*.py"), *ROOT.glob(f"{package}.py")]
        assert paths, package
        for path in paths:
            for first, *rest in imports(path):
                if first == "lfjax" and rest[0] in RANK and rest[0] != package:
                    assert RANK[rest[0]] > RANK[package], f"{path.name} imports {rest[0]}"
                if path.relative_to(ROOT).as_posix().startswith(PURE):
                    assert first not in ("pandas", "pathlib", "rich", "matplotlib"), path.name


def test_each_stage_of_a_study_imports_only_those_before_it():
    stages = ["formats", "site", "fit", "forecast", "summary", "page"]
    assert {path.parent.name for path in ROOT.glob("study/*/__init__.py")} == set(stages)
    for place, stage in enumerate(stages):
        for path in (ROOT / "study" / stage).glob("*.py"):
            for name in imports(path):
                if name[:2] == ["lfjax", "study"]:
                    assert name[2] in stages[: place + 1], f"{stage}/{path.name} imports {name[2]}"


def test_every_package_has_a_layer_a_docstring_and_few_modules():
    packages = [path.parent for path in ROOT.rglob("__init__.py") if path.parent != ROOT]
    assert {package.relative_to(ROOT).parts[0] for package in packages} <= set(RANK)
    for package in packages:
        assert ast.get_docstring(ast.parse((package / "__init__.py").read_text("utf-8"))), package
        assert len(list(package.glob("[!_]*.py"))) <= 15, package


def test_tests_mirror_the_packages_and_share_only_helpers():
    tests = Path(__file__).parent
    for path in tests.rglob("*.py"):
        for first, *rest in imports(path):
            assert first != "tests" or not any(name.startswith("test_") for name in rest), path
        if path.name.startswith("test_"):
            assert (ROOT / path.parent.relative_to(tests) / "__init__.py").exists(), path


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(lfjax, name).__doc__ for name in lfjax.__all__)


def test_the_stub_exports_each_name_that_it_imports():
    nodes = ast.parse((ROOT / "__init__.pyi").read_text("utf-8")).body
    aliases = [alias for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names]
    assert sorted(alias.asname or "" for alias in aliases) == lfjax.__all__


def test_importing_lfjax_does_not_import_jax():
    script = "import sys, lfjax; dir(lfjax); assert 'jax' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_help_does_not_import_jax():
    command = [sys.executable, "-X", "importtime", "-m", "lfjax", "--help"]
    ended = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "run" in ended.stdout
    imported = {line.split()[-1] for line in ended.stderr.splitlines()}
    assert imported & {"typer", "jax"} == {"typer"}


def test_importing_changes_no_jax_setting():
    script = (
        "import jax; before = dict(jax.config.values); from lfjax import *; "
        "assert before.items() <= jax.config.values.items()"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def compared_texts(path):
    """The strings that a module sets a value against, or that a template tests for."""
    source = path.read_text("utf-8")
    if path.suffix != ".py":
        yield from re.findall(r"""(?:[=!]=|\bin [(\[])\s*["'](\w+)["']""", source)
        return
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Compare):
            is_a_key = isinstance(node.ops[0], ast.In | ast.NotIn)  # as in `"tas" in keys`
            sides = node.comparators if is_a_key else [node.left, *node.comparators]
            sides = [part for side in sides for part in getattr(side, "elts", [side])]
        else:
            sides = [node.value] if isinstance(node, ast.MatchValue) else []
        for side in sides:
            if isinstance(side, ast.Constant):
                yield side.value
            elif isinstance(side, ast.Attribute) and isinstance(side.value, ast.Name):
                yield f"{side.value.id}.{side.attr}"


def test_only_their_records_compare_the_name_of_a_disease_or_a_rule():
    from lfjax.inputs.diseases import DISEASES, rules

    names = {*DISEASES, *(rule.name for rule in rules()), "LF.name", "ONCHOCERCIASIS.name"}
    names |= {f"{rule.__name__}.name" for rule in rules()}
    for path in [*ROOT.rglob("*.py"), *ROOT.rglob("*.html")]:
        place = path.relative_to(ROOT).as_posix()
        if not place.startswith(("inputs/diseases.py", "inputs/rules/")):
            assert not names & set(compared_texts(path)), place
