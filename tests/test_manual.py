"""The manual's snippets work, and it builds as a site.

Pages are found by themselves. A fenced block is treated by its language:

- python: a page's blocks run in order, in an empty folder;
- toml: checked against the study file's schema, as a whole file or a part of one;
- sh: each `lfjax` line is parsed by the command line.

A block under a line that ends in `NAME`: (a file's name in backticks, then a colon) is that file,
and is written before the page's code runs. The walk's commands are also run, and so are those of an
sh block under the line `<!-- run before the Python -->`.
"""

import os
import re
import shlex
import subprocess
import sys
import textwrap
import tomllib
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest
import typer

import lfjax
from lfjax.cli.main import app
from lfjax.inputs.schema import Settings
from lfjax.inputs.study_file import validate

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
WALK = ROOT / "docs" / "first-study.md"
CONTINENT = ROOT / "docs" / "first-continent.md"  # whose Python and commands take turns
RECIPES = ROOT / "docs" / "recipes.md"  # which test_recipes.py runs
FENCE = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
CAPTION = re.compile(r"`([\w-]+\.(?:csv|toml))`:\s*\Z")
PREPARES = "<!-- run before the Python -->"
COMMAND = re.compile(r"(?:^|[;&|]|\bsrun)\s*(?:\w+=\S*\s+)*(?:\S*/)?lfjax(?=\s|$)(.*)")


class Block(NamedTuple):
    page: Path
    line: int  # of the opening fence
    language: str
    text: str
    file: str | None
    prepares: bool  # the page's Python reads what these commands write

    def __str__(self):
        return f"{self.page.name}:{self.line}"


def blocks(page, *languages):
    text = page.read_text("utf-8")
    for found in FENCE.finditer(text):
        before = text[: found.start()]
        caption = CAPTION.search(before)
        if not languages or found[2] in languages:
            body = textwrap.dedent(found[3])
            line, prepares = before.count("\n") + 1, before.rstrip().endswith(PREPARES)
            yield Block(page, line, found[2], body, caption and caption[1], prepares)


def everywhere(*languages):
    found = [block for page in PAGES for block in blocks(page, *languages)]
    assert found, languages
    return found


def commands(script):
    """The arguments of each call of lfjax, up to any pipe, redirection or comment."""
    for line in script.replace("\\\n", " ").splitlines():
        while not line.lstrip().startswith("#") and (found := COMMAND.search(line)):
            words = shlex.shlex(found[1], posix=True, punctuation_chars=True)
            words.whitespace_split = True
            arguments = []
            for word in words:
                if word and set(word) <= set(words.punctuation_chars):
                    break
                arguments.append(word)
            yield arguments
            line = "_" + found[1]  # the rest of the line may hold another call


def parse(arguments):
    """Read the arguments as the command line does, and run nothing."""
    command, context, name = typer.main.get_command(app), None, "lfjax"
    try:
        while hasattr(command, "commands") and arguments and not arguments[0].startswith("-"):
            context = command.make_context(name, list(arguments), parent=context)
            name, command, arguments = command.resolve_command(context, list(arguments))
        command.make_context(name, list(arguments), parent=context)
    except typer.Exit as ending:  # --help and --version
        assert ending.exit_code == 0  # noqa: PT017


def write_files(page, folder):
    for block in blocks(page):
        if block.file:
            (folder / block.file).write_text(block.text, "utf-8")


def run_python(folder, *arguments):
    """In a process of its own, so that a snippet's settings and figures stay there."""
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    ended = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": path, "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
    )
    assert ended.returncode == 0, ended.stderr


def test_every_block_has_a_language_that_is_checked_or_is_plain_data():
    known = {"python", "toml", "sh", "csv", "json", "text"}
    assert not [str(block) for block in everywhere() if block.language not in known]


@pytest.mark.parametrize("block", everywhere("toml"), ids=str)
def test_toml_follows_the_schema(block):
    validate(Settings, {"surveys": "surveys.csv"} | tomllib.loads(block.text), str(block))


@pytest.mark.parametrize("block", [b for b in everywhere("sh") if any(commands(b.text))], ids=str)
def test_commands_parse(block):
    for arguments in commands(block.text):
        parse(arguments)


@pytest.mark.parametrize(
    ("script", "complaint"),
    [
        ("lfjax runn study.toml", "No such command"),
        ("lfjax comet round", "No such command"),
        (
            "lfjax devices && A=1 .venv/bin/lfjax check study.toml \\\n --jsn > out",
            "No such option",
        ),
        ("lfjax comet rounds --size many", "valid integer"),
    ],
)
def test_a_wrong_command_is_caught(script, complaint):
    with pytest.raises(Exception, match=complaint):
        list(map(parse, commands(script)))


@pytest.mark.parametrize("block", everywhere("python"), ids=str)
def test_python_compiles_and_uses_public_names(block):
    compile(block.text, str(block), "exec")
    assert set(re.findall(r"\blfjax\.([A-Za-z]\w*)", block.text)) <= set(lfjax.__all__)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.long] * (page.stem in ("python", "own-biology")))
        for page in PAGES
        if page not in (CONTINENT, RECIPES) and any(blocks(page, "python"))
    ],
    ids=lambda page: page.name,
)
def test_python_runs(page, tmp_path):
    write_files(page, tmp_path)
    for block in blocks(page, "sh"):
        for arguments in commands(block.text) if block.prepares else ():
            run_python(tmp_path, "-m", "lfjax", *arguments)
    script = ""
    for block in blocks(page, "python"):  # padded, so that a traceback has the page's line numbers
        script += "\n" * (block.line - script.count("\n")) + block.text
    (tmp_path / "page.py").write_text(script, "utf-8")
    run_python(tmp_path, "page.py")


def test_the_walk_shows_what_check_prints(cli, tmp_path, monkeypatch):
    write_files(WALK, tmp_path)
    monkeypatch.chdir(tmp_path)
    ended = cli("check", "study.toml")
    assert ended.code == 0, ended.err
    shown = next(blocks(WALK, "text")).text
    assert " ".join(shown.split()) in " ".join(ended.out.split())


@pytest.mark.slow
def test_the_walk_ends_in_a_report(cli, tmp_path, monkeypatch):
    write_files(WALK, tmp_path)
    monkeypatch.chdir(tmp_path)
    printed = ""
    for block in blocks(WALK, "sh"):
        for arguments in commands(block.text):
            ended = cli(*arguments)
            assert ended.code == 0, ended.err
            printed += ended.out
    assert "good fit" in printed
    assert (tmp_path / "results" / "report.html").is_file()


@pytest.mark.slow
@pytest.mark.long
def test_the_continent_goes_from_its_map_to_its_totals(cli, tmp_path, monkeypatch):
    write_files(CONTINENT, tmp_path)
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(CONTINENT, "python", "sh"):
        if block.language == "python":
            exec(block.text, names)
        for arguments in commands(block.text) if block.language == "sh" else ():
            ended = cli(*arguments)
            assert ended.code == 0, ended.err
    sites = pd.read_csv("results/sites.csv", index_col="site")
    assert set(sites.baseline_source) == {"simulated"}
    assert sites.next_step["Seaside"] == "start treating"
    assert set(sites.next_step[["Lakeside", "Riverside"]]) == {"keep treating"}
    assert set(pd.read_csv("results/totals_by_country.csv").country) == {"Ghana", "Kenya"}
    assert "are simulated" in Path("results/report.html").read_text("utf-8")
    assert Path("lakeside/report.html").is_file()
    theirs = pd.read_csv("consortium/ntdmc-GHA00103-lf-scenario_annual_IA-200.csv")
    ours = names["draws"].query("site == 'Lakeside' and strategy == 'annual IA'")
    mean = theirs[theirs.year_id == 2030].filter(like="draw_").to_numpy().mean()
    assert mean == pytest.approx(ours.mf_prevalence_from_5.mean(), rel=1e-3)


@pytest.mark.slow
def test_the_site_builds_with_every_public_name_and_nothing_from_other_hosts(tmp_path):
    run_python(ROOT, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path)
    pages = {page.stem: page for page in tmp_path.glob("reference/*/*.html")}
    for name in lfjax.__all__:
        assert "doc-contents" in pages[name].read_text("utf-8"), name
    loads = re.compile(
        r"""(?:\bsrc=|<link\b[^>]*\bhref=|url\(|@import\s)\s*["']?(?:https?:)?//[^\s"')]*"""
    )
    for path in [*tmp_path.rglob("*.html"), *tmp_path.rglob("*.css")]:
        assert not loads.findall(path.read_text("utf-8")), path.name
