"""What one call of a program asks of a GPU, counted in the text that XLA's compiler leaves."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

_FREE = {
    *("parameter", "constant", "tuple", "get-tuple-element", "bitcast"),
    *("after-all", "add-dependency", "opt-barrier"),
}
_INSTRUCTION = re.compile(r"\s+(?:ROOT )?%(\S+) = (.*?) ([a-z][a-z-]*)\((.*?)\)(?:, (.*))?$")
_ARRAY = re.compile(r"\b(?:pred|[a-z]+(\d+))\[([\d,]*)\]")


class Cost(NamedTuple):
    """Of one call."""

    launches: int = 0  # kernels and copies, one after another
    waits: int = 0  # times that the host must read a value to know what to launch next
    moved: int = 0  # bytes read and written

    def plus(self, other: "Cost", times: int = 1) -> "Cost":
        return Cost(*(a + times * b for a, b in zip(self, other, strict=True)))


def _bytes(shape: str) -> int:
    return sum(
        int(bits or 8) // 8 * math.prod(int(n) for n in sizes.split(",") if n)
        for bits, sizes in _ARRAY.findall(shape)
    )


class Program:
    """An optimised module. `trips` gives the lengths of the open loops of each file, in turn."""

    def __init__(self, text: str, trips: Mapping[str, Iterator[int]]) -> None:
        self.text, self.trips, self.bodies = text, trips, {}
        for entry, name, body in re.findall(
            r"^(ENTRY )?%(\S+) [^\n]*\{\n(.*?)^\}", text, re.M | re.S
        ):
            self.bodies[name] = [_INSTRUCTION.match(line).groups("") for line in body.splitlines()]
            if entry:
                self.entry = name

    def _file(self, attributes: str) -> str:
        key = re.search(r"stack_frame_id=(\d+)", attributes)[1]
        for row in (r"\{file_location_id=(\d+)", r"\{file_name_id=(\d+)"):
            key = re.search(rf"^{key} {row}", self.text, re.M)[1]
        return re.search(rf'^{key} ".*?([^/\\]*)\.py"', self.text, re.M)[1]

    def _moved(self, shape: str, operands: list[str], attributes: str) -> int:
        """A slice of an operand counts at its own size, and so does an update in place."""
        fused = re.search(r"calls=%([\w.-]+)", attributes)
        if not fused:
            return _bytes(shape) + sum(map(_bytes, operands))
        body = self.bodies[fused[1]]
        shapes, total = {row[0]: row[1] for row in body}, _bytes(shape)
        for name, own, kind, *_ in body:
            if kind != "parameter":
                continue
            users = [(row, _names(row[3])) for row in body if name in _names(row[3])]
            updates = [
                n[1] for row, n in users if row[2] == "dynamic-update-slice" and n[0] == name
            ]
            if updates:
                total += 2 * _bytes(shapes[updates[0]]) - _bytes(own)
            elif all(row[2].endswith("slice") for row, _ in users):
                total += min(_bytes(own), sum(_bytes(row[1]) for row, _ in users))
            else:
                total += _bytes(own)
        return total

    def cost(self, computation: str | None = None) -> Cost:
        """A branch counts as its cheaper side, which is the one that most months take."""
        body, total = self.bodies[computation or self.entry], Cost()
        shapes = {row[0]: row[1] for row in body}
        for _, shape, kind, operands, attributes in body:
            if kind == "while":
                test, step = re.search(r"condition=%(\S+), body=%([^\s,]+)", attributes).groups()
                if known := re.search(r'"known_trip_count":\{"n":"(\d+)"', attributes):
                    total = total.plus(self.cost(step), int(known[1]))
                else:
                    turn = self.cost(step).plus(self.cost(test)).plus(Cost(waits=1))
                    total = total.plus(turn, next(self.trips[self._file(attributes)]))
            elif kind in ("conditional", "call"):
                named = re.split("control-predecessors=|metadata=", attributes)[0]
                branches = map(self.cost, _names(named))
                total = total.plus(min(branches)).plus(Cost(waits=kind == "conditional"))
            elif kind not in _FREE and not kind.endswith("-done"):
                moved = self._moved(shape, [shapes[n] for n in _names(operands)], attributes)
                total = total.plus(Cost(1, 0, moved))
        return total


def _names(text: str) -> list[str]:
    return re.findall(r"%([\w.-]+)", text)
