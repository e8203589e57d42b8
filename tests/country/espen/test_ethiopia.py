"""Ethiopia's whole exports, from the commands to the costs. Only the csv module reads the units."""

import re

import pytest

from tests.country.programme import raw_counts
from tests.country.programme.raw_counts import rows

pytestmark = [pytest.mark.slow, pytest.mark.long]  # over a hundred fits
STRATEGY, COVERAGE, PRICE = "annual IVM at 80%", 0.8, 0.45


def test_every_unit_under_treatment_has_a_forecast_a_step_and_a_cost(reference, cli, tmp_path):
    exports = [
        reference / "espen" / name
        for name in ("data-ET-oncho-sitelevel.csv", "data-ETH-Oncho-iu-2022.csv")
    ]
    assert cli("espen", *exports, "--out", tmp_path).code == 0
    study, out = tmp_path / "study.toml", tmp_path / "results"
    others = rf'\[\[strategy\]\]\nname = "(?!{STRATEGY}).*\n(.+\n)+'
    study.write_text(re.sub(others, "", study.read_text("utf-8")) + "draws = 50\n", "utf-8")
    assert cli("run", study, "--out", out).code == 0

    units = {row["IU_ID"]: row for row in rows(exports[1])}
    sites = {row["identifier"]: row for row in rows(out / "sites.csv")}
    years = [row for row in rows(out / "projection.csv") if row["strategy"] == STRATEGY]
    first = {row["site"]: row for row in years if row["year"] == "2023"}
    assert sites.keys() == units.keys()
    in_need, expected = 0, 0.0
    for code, unit in units.items():
        site, people = sites[code], float(unit["PopReq"])
        cost = site[f"cost[{STRATEGY}]"]
        if unit["Endemicity"] in ("Endemic (under MDA)", "Endemic (MDA not delivered)"):
            in_need += 1
            assert re.fullmatch("(keep|start) treating|ready for stop survey", site["next_step"])
            assert cost != "", site["site"]
            if unit["Endemicity"] == "Endemic (under MDA)":
                assert site["counted_from"] == "forecast", site["site"]
            if site["next_step"].endswith("treating"):
                assert float(cost) > 0 or site["counted_from"] == "forecast", site["site"]
            if doses := float(first[site["site"]]["treatments"]):
                assert doses <= 1.01 * people * COVERAGE
                is_sure = site["next_step"].endswith("treating")
                expected += people * COVERAGE * (is_sure or 1 - float(site["chance_of_passing"]))
        elif not unit["Endemicity"].startswith("Endemic"):
            assert (cost, site["site"] in first) == ("", False), site["site"]
        elif doses := float(first.get(site["site"], {}).get("treatments") or 0):
            expected += doses  # it has stopped, and treats again only if its survey fails
            failing = 1 - float(site["chance_of_passing"])
            assert doses <= 1.01 * float(site["population"]) * COVERAGE * failing
    assert in_need == 286
    assert raw_counts.first_year(out) == raw_counts.ethiopia(reference / "espen")
    work = [row for row in rows(out / "work_plan.csv") if row["year"] == "2023"]
    ordered = {row["site"] for row in work if int(row["rounds"]) or int(row["reserve_people"])}
    assert ordered == {
        row["site"] for row in sites.values() if row["next_step"].endswith("treating")
    }

    total = next(row for row in rows(out / "totals.csv") if row["strategy"] == STRATEGY)
    assert total["year"] == "2023"
    assert expected > 15e6
    assert float(total["treatments"]) == pytest.approx(expected, rel=0.02)
    assert float(total["budget"]) == pytest.approx(PRICE * expected, rel=0.02)
