"""Processes of this source tree, or of a commit that it is compared with, which needs git."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.measure import Timing

ROOT = Path(__file__).parents[1]


@cache
def _unpacked(commit: str) -> tempfile.TemporaryDirectory:
    folder = tempfile.TemporaryDirectory()
    archive = Path(folder.name) / "tree.tar"
    subprocess.run(["git", "archive", commit, "-o", archive], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, folder.name)
    return folder


def tree_of(commit: str) -> Path:
    """The commit's files, in a temporary folder."""
    return Path(_unpacked(commit).name)


def command(tree: Path, kept: Path, *arguments: Any, stop_after: float | None = None) -> Timing:
    """An `lfjax` command from start to exit, with `kept` as its cache. Paths must be absolute."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "lfjax", *arguments],
        env=os.environ | {"JAX_COMPILATION_CACHE_DIR": str(kept)},
        cwd=tree,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    if stop_after:
        time.sleep(stop_after)
        process.kill()
    _, status, usage = os.wait4(process.pid, 0)
    if status and not stop_after:
        sys.exit(f"lfjax {' '.join(map(str, arguments))} failed.")
    memory = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Timing(time.perf_counter() - start, 0.0, None, memory)


def python(tree: Path, script: str) -> subprocess.Popen:
    """A script that imports from that tree, with pipes to talk to it."""
    pipe = subprocess.PIPE
    return subprocess.Popen(
        [sys.executable, "-c", script], stdin=pipe, stdout=pipe, cwd=tree, text=True
    )
