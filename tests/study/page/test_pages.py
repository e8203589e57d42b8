"""The report's words and labels, and the page itself in a browser."""

import csv
import re

import pytest

import lfjax
from lfjax.report import style, words
from lfjax.report.rendering import data_address
from lfjax.study.page import findings
from tests.pages import drawn_text

HOSTILE_SITE = '<img src=x onerror="document.title=1"></h1>{{ 7 * 7 }} ' + "W" * 100
HOSTILE_NAMES = ["=1+1", "</td><script>alert(1)</script>", r"_$\frac$ & 年間", "W" * 150 + " end"]


def figure(median, lower=None, upper=None):
    return {"median": median, "lower": lower, "upper": upper, "share_reached": 0.3}


def summary(quality="good", warnings=(), **times):
    def entry(to_one, to_breakpoint):
        return {
            "months_to_1_percent": to_one,
            "months_to_breakpoint": to_breakpoint,
            "breakpoint": {"kind": "at_abr", "prevalence": 0.0002},
            "after_stopping": {"stops_at": "breakpoint", "elimination": 1.0, "resurgence": 0.0},
        }

    return {
        "study": {
            "horizon_years": 20,
            "disease": "lf",
            "surveys": [],
            "treatments": [],
            "baseline_prior": None,
            "record": None,
            "stop_survey": None,
            "elimination_probability": 0.95,
        },
        "fit": {
            "is_posterior": True,
            "quality": quality,
            "untested": None,
            "predictive_check": {"surveys": [{"test": "mf"}]},
        },
        "warnings": warnings,
        "tests": {},
        "baseline_prevalence": figure(0.156, 0.14, 0.175),
        "present_prevalence": figure(0.156, 0.14, 0.175),
        "no_further_treatment": entry(figure(None), figure(None)),
        "strategies": {name: entry(*pair) for name, pair in times.items()},
    }


def test_the_answer_names_the_quickest_strategy_in_a_fitting_unit():
    slow, quick = (figure(60, 36, 96), figure(120, 96)), (figure(1, 1, 1), figure(7, 6, 9))
    first, second, last = findings.answer(summary(slow=slow, quick=quick, same=quick))
    assert "15.6% (14% to 17.5%)" in first
    assert "under 0.02%" in second
    assert "“quick” is the quickest, level with 1 other." in last
    assert "1% in about 1 month, and its breakpoint in about 7 months (6 to 9)" in last
    assert last.endswith("is >99%.")
    assert "about 10 years (8 to over 20)" in findings.answer(summary(slow=slow))[-1]
    early = summary(slow=slow)
    early["strategies"]["slow"]["after_stopping"]["stops_at"] = "1%"
    assert "if it is kept on" in findings.answer(early)[-1]


def test_a_target_that_is_not_reached_is_never_given_the_horizon():
    never = figure(None, 200)
    assert findings.answer(summary(a=(never, never)))[-1].startswith("No strategy is likely")
    assert words.years_to(never, 20) == "not reached in 20 (30% chance)"


def test_a_doubtful_result_opens_with_a_caution():
    assert findings.caution(summary()) == ""
    assert "does not fit" in findings.caution(summary("poor", ["x"]))
    assert "weak" in findings.caution(summary("weak", ["x"]))
    assert "warnings" in findings.caution(summary("good", ["x"]))
    assert "tests the forecast" in findings.caution(summary() | {"held_out": {}})


def test_nearly_all_is_not_shown_as_all():
    assert list(map(words.percent, (0.9997, 0.999999, 1))) == ["99.97%", ">99.9%", "100%"]


@pytest.mark.parametrize(
    ("fraction", "text"),
    [
        (0, "0%"),
        (-0.0, "0%"),
        (4.5e-9, "<0.001%"),
        (9.99e-6, "<0.001%"),
        (1e-5, "0.001%"),
        (1.26e-5, "0.0013%"),
        (-4.5e-9, ">-0.001%"),
        (-0.1234, "-12.3%"),
        (0.5, "50%"),
        (123456.0, "12,300,000%"),
    ],
)
def test_a_percentage_has_no_exponent(fraction, text):
    assert words.percent(fraction) == text


def test_a_tiny_limit_does_not_read_as_a_larger_one():
    assert words.under(5e-7) == "under a level that is itself <0.001%"


def test_tiny_ticks_stay_apart():
    assert list(map(style.as_percent(), (1e-7, 1e-6, 1e-18))) == ["0.00001%", "0.0001%", "0%"]


def test_a_users_words_stay_text_in_a_figure():
    labels = [style.label(name) for name in [*HOSTILE_NAMES, "a\x00\nb"]]
    drawing, (axes,) = style.stacked_axes("x", "y", [labels])
    for text in labels:
        axes.plot([0, 1], label=text)
    style.add_legend(axes)
    shown = drawn_text(data_address(drawing))
    assert {*HOSTILE_NAMES[:3], "a  b"} <= set(shown)
    assert any(re.fullmatch("W+…W+ end", text) for text in shown)


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    """The folder of a good fit, a bad one, and many strategies with hostile names."""
    folder = tmp_path_factory.mktemp("reports")
    for kind, name in (("good", "pondicherry"), ("bad", "bhagalpur")):
        lfjax.run_study(lfjax.write_example(name, folder / name)).save(folder / kind)
    names = [*HOSTILE_NAMES, *"abcd"]
    strategies = [{"name": name, "regimen": "DA", "coverage": 0.65} for name in names]
    changes = {"name": HOSTILE_SITE, "strategy": strategies}
    lfjax.project_study(folder / "good", changes).save(folder / "hostile")
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("width", [1280, 360])
@pytest.mark.parametrize("kind", ["good", "bad", "hostile"])
def test_the_page_in_a_browser(browser, reports, kind, width):
    page, requests = browser.new_page(viewport={"width": width, "height": 740}, offline=True), []
    page.on("request", lambda request: requests.append(request.url))
    address = (reports / kind / "report.html").as_uri()
    page.goto(address)
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0 && !!i.alt)") == [
        True
    ] * (6 if kind == "hostile" else 5)
    too_wide = (
        "[...document.querySelectorAll('html, .scroll')].some(e => e.scrollWidth > e.clientWidth)"
    )
    assert not page.evaluate(too_wide)
    opening = page.locator(".answer p").first
    assert opening.bounding_box()["y"] < 600
    assert ("does not fit" in opening.inner_text()) == (kind == "bad")
    if kind == "bad":
        assert page.locator(".warning").is_visible()
    if kind == "hostile":
        assert page.title() == page.locator("h1").inner_text() == HOSTILE_SITE
        assert page.locator("script").count() == 0
        assert set(HOSTILE_NAMES) <= set(page.locator("td").all_inner_texts())
        drawn = [
            text
            for image in page.locator("img").all()
            for text in drawn_text(image.get_attribute("src"))
        ]
        assert set(HOSTILE_NAMES[:3]) <= set(drawn)
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 658, "height": 986})  # A4, inside its margins
    assert not page.evaluate(too_wide)
    page.close()


@pytest.mark.slow
def test_a_strategys_name_is_no_formula_in_the_projection(reports):
    with (reports / "hostile" / "projection.csv").open(encoding="utf-8") as file:
        names = {row["strategy"] for row in csv.DictReader(file)}
    assert {"'=1+1", *HOSTILE_NAMES[1:], "none"} <= names
