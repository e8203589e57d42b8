"""Running a sweep in a process of its own, and reading what it wrote."""

import sys
import time


def content(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def command(*arguments):
    return [sys.executable, "-m", "lfjax", *map(str, arguments)]


def wait_for(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.005)
