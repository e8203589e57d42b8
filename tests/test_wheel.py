"""What a type checker makes of lfjax once it is installed."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import lfjax

# A comment names the error that its line must give.
SNIPPET = """\
import lfjax

result = lfjax.run_study("study.toml", seed=1)
median: float = result.summary["baseline_prevalence"]["median"]
rounds: int | None = lfjax.comet_rounds(0.05)["scenarios"][0]["rounds"]
p = lfjax.CometParameters(0.1, 0.5, 0.5, 0.5, 0.5)
lfjax.comet_project(p, lfjax.comet_equilibrium(p), [0.65] * 5).mf_prevalence.max()
lfjax.freedom_probabilities(0.01, 0.95, 1.0, 1000, 300, 0)
lfjax.run_study("study.toml", seed="one")  # arg-type
lfjax.comet_project(p, lfjax.comet_equilibrium(p), 0.65)  # arg-type
result.summary["baseline_prevalance"]  # typeddict-item
result.summary["freedom"]["desing"]  # typeddict-item
lfjax.run_studdy("study.toml")  # attr-defined
"""


@pytest.mark.slow
@pytest.mark.long
def test_mypy_sees_the_api_of_an_installed_wheel(tmp_path):
    site, project = tmp_path / "site", Path(__file__).parents[1]
    pip = sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"
    alone = "--no-deps", "--no-index", "--no-build-isolation"
    subprocess.run([*pip, "wheel", *alone, "--wheel-dir", tmp_path, project], check=True)
    subprocess.run([*pip, "install", *alone, "--target", site, *tmp_path.glob("*.whl")], check=True)

    def run(*arguments):
        return subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(site)},
            capture_output=True,
            text=True,
        )

    def modules(root):
        return {path.relative_to(root) for path in (root / "lfjax").rglob("*.py")}

    assert modules(site) == modules(project), "a wheel leaves out whatever .gitignore matches"
    imported = run("-c", "from lfjax import *; import lfjax; print(lfjax.__file__)")
    assert imported.stdout.startswith(str(site)), imported.stderr
    french = "from lfjax.language import *\nwith speaking('fr'): print(fill('Not yet.'))"
    assert run("-c", french).stdout == "Pas encore.\n"
    (tmp_path / "use.py").write_text(SNIPPET + "".join(f"lfjax.{n}\n" for n in lfjax.__all__))
    checked = run("-m", "mypy", "--config-file=", "--disallow-any-unimported", "use.py")
    errors = re.findall(r"^use\.py:(\d+): error: .*\[(.+)\]$", checked.stdout, re.MULTILINE)
    lines = enumerate(SNIPPET.splitlines(), 1)
    expected = [(str(number), line.split("# ")[1]) for number, line in lines if "# " in line]
    assert errors == expected, checked.stdout + checked.stderr
