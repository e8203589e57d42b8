"""The pages that MkDocs makes at build time: the front page and the API reference."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from pygments.formatters import HtmlFormatter

import lfjax


def _front_page(config: MkDocsConfig) -> str:
    """The README, with its links as they read from inside docs/."""
    readme = Path(config.config_file_path).with_name("README.md")
    return re.sub(r"\]\(docs/", "](", readme.read_text("utf-8"))


def _reference() -> Iterator[tuple[str, str]]:
    """A page for each public name, then their index."""
    index = [
        "# API reference\n",
        "Import each name from `lfjax` itself. [The Python API](../python.md) shows them at work.",
        "The functions' examples assume `import lfjax`.\n",
        "| Name | Summary |\n|---|---|",
    ]
    for name in lfjax.__all__:
        member = getattr(lfjax, name)
        # Classes stand apart, since `Schedule` and `schedule` are one file on some disks.
        page = f"{'classes' if inspect.isclass(member) else 'functions'}/{name}.md"
        home = f"{member.__module__}.{member.__name__}"
        yield f"reference/{page}", f"---\ntitle: {name}\n---\n\n::: {home}\n"
        summary = " ".join((inspect.getdoc(member) or "").split("\n\n")[0].split())
        index.append(f"| [`{name}`]({page}) | {summary.replace('|', '&#124;')} |")
    yield "reference/index.md", "\n".join(index)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the made pages, and the colours of code, to those in docs/."""
    made = {
        "index.md": _front_page(config),
        "site/pygments.css": HtmlFormatter().get_style_defs(".highlight"),
        **dict(_reference()),
    }
    for path, content in made.items():
        files.append(File.generated(config, path, content=content))
    return files
