"""`lfjax check`, `run`, `project` and `plan` for many sites."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lfjax.cli.terminal import computing, note, say, say_json, say_table, warn
from lfjax.country.format import SitesSummary
from lfjax.country.page import answer, next_steps, text
from lfjax.errors import FitError, InputError
from lfjax.inputs.diseases import terms_of
from lfjax.language import Language
from lfjax.report import words
from lfjax.study.formats.description import Description
from lfjax.study.page import assumptions, forecasts

if TYPE_CHECKING:
    from lfjax.country.run import SitesResult

_MOST_LISTED = 100  # sites in the terminal; the files have all
_MOST_COLUMNS = 6  # between a site's name and its fit


def _show_fittable(sound: Mapping[str, Description], total: int) -> None:
    """Print the shared settings, and a row and any warnings for each site that can be fitted."""
    say(f"{total:,} sites, each fitted by itself with these settings")
    first = next(iter(sound.values()))
    common = [set(assumptions.table(site)) for site in sound.values()]
    say_table([row for row in assumptions.table(first) if all(row in table for table in common)])
    say_table([(f"Strategy {s['name']}", assumptions.strategy(s)) for s in first["strategies"]])
    rows = (
        {
            "site": name,
            "rows": words.whole(len(site["surveys"])),
            "examined": words.whole(sum(row["examined"] for row in site["surveys"])),
            "positive": words.whole(sum(row["positive"] for row in site["surveys"])),
            "rounds given": words.whole(len(site["treatments"])),
            "strategies start": words.year(site["start_year"]),
        }
        for name, site in sound.items()
    )
    say("")
    say_table(words.as_table(rows))
    warn(text.counted({name: site["warnings"] for name, site in sound.items()}, len(sound), 3))
    note(
        text.counted({name: site["notes"] for name, site in sound.items()}, len(sound), 3),
        error=False,
    )


def check_many(sites: Mapping[str, Any], *, as_json: bool) -> None:
    """Show every site, and then refuse the table if the input of any is wrong."""
    from lfjax.country.changes import with_later_start
    from lfjax.country.outlines import read_outlines, unmatched
    from lfjax.country.run import describe_sites, has_steps

    left_over = unmatched(read_outlines(sites), sites)
    sites, later = with_later_start(dict(sites))
    warn(later)
    described = describe_sites(sites)
    sound = {name: site for name, site in described.items() if not isinstance(site, tuple)}
    causes = {name: site for name, site in described.items() if isinstance(site, tuple)}
    can_run = bool(sound) or has_steps(sites, causes)
    if as_json:
        rest = {
            name: {"status": status, "error" if status == "failed" else "reason": cause}
            for name, (status, cause) in causes.items()
        }
        shapes = {"boundaries": left_over} if left_over else {}
        say_json({"sites": {name: sound.get(name) or rest[name] for name in described}, **shapes})
    elif can_run:
        if sound:
            _show_fittable(sound, len(described))
        for status in ("no survey", "no positives"):
            if names := [name for name, cause in causes.items() if cause[0] == status]:
                say(f"Note: {len(names):,} with {status}, so not fitted: {text.listed(names)}.")
        note(text.unmatched(left_over), error=False)
    if faults := [
        f"{n}: {cause}"
        for n, (status, cause) in causes.items()
        if status == "failed" or not can_run
    ]:
        heading = f"{len(faults):,} of {len(described):,} sites cannot be fitted."
        raise InputError("\n".join([heading, *faults]))


def _show(summary: SitesSummary) -> None:
    """Print the results of many sites, in the order of their page."""
    if summary["held_out"]:
        say(forecasts.ONLY_A_TEST)
    if "changes" in summary:
        from lfjax.country.page import changed

        say("\n".join(changed.as_lines(summary["changes"], terms_of(summary))))
    say("\n".join(answer.as_lines(summary)))
    warn(text.alerts(summary))
    note(text.unmatched(summary["boundaries"]))
    if totals := summary["totals"]:
        say("")
        say_table(text.strategies_table(totals, summary["costs"], terms_of(summary)))
    if len(sites := next_steps.in_order(summary["sites"])) <= _MOST_LISTED:
        headers, cells = next_steps.listing(sites, terms_of(summary))
        rows = [
            (site["site"], *(cell.text for cell in row[:_MOST_COLUMNS]), next_steps.status(site))
            for site, row in zip(sites, cells, strict=True)
        ]
        say("")
        say_table([("District", *headers[:_MOST_COLUMNS], "Fit"), *rows])
        say("Prevalences are those of the surveyed (sentinel) villages.")
    warn(text.site_warnings(summary))
    if score := summary["held_out"]:
        say(forecasts.score_line(score, score["surveys"]))
        say_table(forecasts.positives_table(score["positives"]))


def note_earlier(earlier: Path | None, advice: str = "") -> None:
    """Say where the results that were replaced are kept, if any were."""
    if earlier:
        note([f"The folder held other results, which are kept in {earlier}.{advice}"])


def _show_result(result: "SitesResult") -> None:
    """Print a run's results, what it kept or set aside of earlier ones, and where its files are."""
    from lfjax.country.replacing import out_of_date

    _show(result.summary)
    if result.resumed:
        note([f"{result.resumed:,} sites were kept from an earlier run."])
    if result.set_aside:
        note([out_of_date.note(result.set_aside)])
    note_earlier(result.earlier, " To see what has changed, run again with that folder as --since.")
    say(f"\nTable: {result.folder / 'sites.csv'}\nReport: {result.folder / 'report.html'}")


def project_many(
    source: Path, strategies: Path | None, out: Path, language: Language | None
) -> None:
    """Project new strategies at every fitted site, and print the results."""
    from lfjax.country.projection import project_sites

    with computing():
        result = project_sites(source, strategies, out=out, language=language)
    _show_result(result)


@contextmanager
def _no_native_output() -> Iterator[None]:
    """Silence standard output, as SciPy's solver may print debugging that would spoil `--json`."""
    sys.stdout.flush()
    saved = os.dup(1)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def plan_many(
    source: Path, budget: float, years: Any, out: Path, language: Language | None, *, as_json: bool
) -> None:
    """Share out a budget among a country's districts, and print the plan."""
    from lfjax.country.budget import text as plan_text
    from lfjax.country.budget.plan import plan_budget

    with computing(), _no_native_output():
        result = plan_budget(source, budget, years, out=out, language=language)
    warn(plan_text.warnings(plan := result.summary))
    note_earlier(result.earlier)
    if as_json:
        return say_json(plan)
    say("\n".join(plan_text.as_lines(plan)))
    if len(plan["sites"]) <= _MOST_LISTED:
        say("")
        say_table(plan_text.district_table(plan))
    note(plan_text.notes(plan))
    return say(f"\nTable: {out / 'plan.csv'}\nReport: {out / 'report.html'}")


def run_many(
    study: Path, out: Path, seed: int, scheduler: str | None, since: Path | None, **changes: Any
) -> None:
    """Fit every site. If one fails, the others are still written, and the exit code is 1."""
    from lfjax.country.run import run_sites

    with computing():
        result = run_sites(study, out, seed=seed, scheduler=scheduler, since=since, **changes)
    _show_result(result)
    if result.failed:
        raise FitError(
            f"{len(result.failed):,} of {len(result.sites):,} sites have no result; the warnings "
            "above say why. Correct them and run again: the other sites are kept."
        )
