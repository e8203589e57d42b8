"""`lfjax check`, for one site or many."""

from collections.abc import Mapping
from typing import Any

from lfjax.cli.study import StudyFile
from lfjax.cli.study_text import show_description
from lfjax.cli.terminal import AsJson, note, say, say_json, say_table, warn
from lfjax.country.page import text
from lfjax.ensemble.progress import show_progress
from lfjax.errors import InputError
from lfjax.report import words
from lfjax.study.formats.description import Description
from lfjax.study.page import assumptions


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


def _check_many(sites: Mapping[str, Any], *, as_json: bool) -> None:
    """Show every site, and then refuse the table if the input of any is wrong."""
    from lfjax.country.changes import with_later_start
    from lfjax.country.outlines import read_outlines, unmatched
    from lfjax.country.unfitted import describe_sites, has_steps

    left_over = unmatched(read_outlines(sites), sites)
    sites, later = with_later_start(dict(sites))
    warn(later)
    with show_progress():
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


def check(study: StudyFile, as_json: AsJson = False) -> None:
    """Show how a study's inputs are understood. Nothing is fitted."""
    from lfjax.inputs.study_file import load_sites, load_study
    from lfjax.study.site.resolve import resolve
    from lfjax.study.summary.description import describe

    with show_progress():
        sites = load_sites(study)
    if sites is not None:
        return _check_many(sites, as_json=as_json)
    description = describe(resolve(load_study(study)))
    if as_json:
        say_json(description)
    else:
        show_description(description)
