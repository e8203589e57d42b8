"""`lfjax check` and `lfjax run` for a survey table of many sites."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from lfjax.cli.terminal import computing, say, say_table, warn
from lfjax.errors import FitError, InputError
from lfjax.report import assumptions, words

Scheduler = Annotated[
    str | None,
    typer.Option(help="Use the workers of this Dask scheduler: its address, or its .json file."),
]


def check_many(sites: Mapping[str, Any], *, as_json: bool) -> None:
    """Show every site, and then refuse the table if any cannot be fitted."""
    from lfjax.analysis.many_sites.run import describe_sites
    from lfjax.io.output import to_json

    found = describe_sites(sites)
    sound = {name: site for name, site in found.items() if not isinstance(site, str)}
    if as_json:
        say(
            to_json({"sites": {n: sound.get(n) or {"error": s} for n, s in found.items()}}).rstrip()
        )
    elif sound:
        say(f"{len(found):,} sites, each fitted by itself with these settings")
        first = next(iter(sound.values()))
        common = [set(assumptions.table(site)) for site in sound.values()]
        say_table([row for row in assumptions.table(first) if all(row in own for own in common)])
        say_table([(f"Strategy {s['name']}", assumptions.strategy(s)) for s in first["strategies"]])
        rows: list[tuple[str, ...]] = [
            ("site", "rows", "examined", "positive", "rounds given", "strategies start")
        ]
        for name, site in sound.items():
            totals = map(
                sum, zip(*((r["examined"], r["positive"]) for r in site["surveys"]), strict=True)
            )
            counts = len(site["surveys"]), *totals, len(site["treatments"])
            rows.append((name, *(f"{n:,.0f}" for n in counts), words.year(site["start_year"])))
        say("")
        say_table(rows)
        for note in dict.fromkeys(note for site in sound.values() for note in site["notes"]):
            named = [name for name, site in sound.items() if note in site["notes"]]
            say(f"Note ({'all sites' if len(named) == len(sound) else '; '.join(named)}): {note}")
    if faults := [f"{name}: {site}" for name, site in found.items() if name not in sound]:
        heading = f"{len(faults):,} of {len(found):,} sites cannot be fitted."
        raise InputError("\n".join([heading, *faults]))


def run_many(study: Path, out: Path, seed: int, scheduler: str | None) -> None:
    """Fit every site. If one fails, the others are still written, and the exit code is 1."""
    from lfjax.analysis.many_sites.run import run_sites
    from lfjax.report.sites import overview

    with computing():
        result = run_sites(study, out, seed=seed, scheduler=scheduler)
    warn(f"{entry['site']}: {warning}" for entry in result.sites for warning in entry["warnings"])
    if result.resumed:
        say(f"Note: {result.resumed:,} sites were kept from an earlier run.", error=True)
    say_table(overview(result.sites))
    say(f"\nTable: {out / 'sites.csv'}\nReport: {out / 'report.html'}")
    if result.failed:
        raise FitError(
            f"{len(result.failed):,} of {len(result.sites):,} sites have no result; the warnings "
            "above say why. Correct them and run again: the other sites are kept."
        )
