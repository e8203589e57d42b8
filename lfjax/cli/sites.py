"""`lfjax run`, `project` and `plan` for many sites."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from lfjax.cli.terminal import computing, note, say, say_json, say_table, warn
from lfjax.country.format import SitesSummary
from lfjax.country.page import answer, next_steps, text
from lfjax.errors import FitError
from lfjax.inputs.diseases import terms_of
from lfjax.language import Language
from lfjax.study.page import forecasts

if TYPE_CHECKING:
    from lfjax.country.changes import Sites
    from lfjax.country.run import SitesResult

_MOST_LISTED = 100  # sites in the terminal; the files have all
_MOST_COLUMNS = 6  # between a site's name and its fit


class Scale(NamedTuple):
    """The options of `run` and `project` that are only for many sites."""

    site_pages: bool = True
    processes: int = 1
    ntdmc: Path | None = None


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
    note(result.notes)
    if result.set_aside:
        note([out_of_date.note(result.set_aside)])
    note_earlier(result.earlier, " To see what has changed, run again with that folder as --since.")
    say(f"\nTable: {result.folder / 'sites.csv'}\nReport: {result.folder / 'report.html'}")


def _share_the_gpu(processes: int) -> None:
    """Leave a GPU's memory to the worker processes, if there will be any."""
    if processes > 1:
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def project_many(
    source: Path, strategies: Path | None, out: Path, language: Language | None, scale: Scale
) -> None:
    """Project new strategies at every fitted site, and print the results."""
    from lfjax.country.projection import project_sites

    _share_the_gpu(scale.processes)
    with computing():
        result = project_sites(source, strategies, out=out, language=language, **scale._asdict())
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
    source: Path, budget: float, years: Any, out: Path, options: dict[str, Any], *, as_json: bool
) -> None:
    """Share out a budget among a country's districts, and print the plan."""
    from lfjax.country.budget import caveats, tables
    from lfjax.country.budget import text as plan_text
    from lfjax.country.budget.plan import plan_budget

    with computing(), _no_native_output():
        result = plan_budget(source, budget, years, out=out, **options)
    warn(caveats.warnings(plan := result.summary))
    note_earlier(result.earlier)
    if as_json:
        return say_json(plan)
    say("\n".join(plan_text.as_lines(plan)))
    if len(rows := tables.district_table(plan, with_idle=False)) <= _MOST_LISTED:
        say("")
        say_table(rows)
    note(caveats.notes(plan))
    say(f"\nTable: {out / 'plan.csv'}\nWork plan: {out / 'work_plan.csv'}")
    return say(f"Report: {out / 'report.html'}")


def run_many(
    sites: "Sites | None",
    study: Path,
    changes: dict[str, Any],
    out: Path,
    seed: int,
    scheduler: str | None,
    since: Path | None,
    scale: Scale,
) -> None:
    """Fit every site. If one fails, the others are still written, and the exit code is 1."""
    from lfjax.country.run import run_loaded
    from lfjax.ensemble.workers import Workers

    _share_the_gpu(scale.processes)
    workers = Workers(scheduler, scale.processes, light=not scale.site_pages)
    with computing():
        result = run_loaded(sites, study, changes, out, seed, workers, since, scale.ntdmc)
    _show_result(result)
    if result.failed:
        raise FitError(
            f"{len(result.failed):,} of {len(result.sites):,} sites have no result; the warnings "
            "above say why. Correct them and run again: the other sites are kept."
        )
