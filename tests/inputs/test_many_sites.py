"""The work of reading a table of many sites grows only with their number."""

import cProfile
import pstats

from lfjax.inputs.study_file import load_sites


def calls_to_read(count):
    names = [f"D{number}" for number in range(count)]
    surveys = {"site": names, "examined": [300] * count, "positive": [20] * count}
    surveys["team"] = [f"team {number}" for number in range(count)]  # unread, and never the same
    with cProfile.Profile() as profile:
        sites = load_sites(None, surveys=surveys, vector="culex", country="India")
    assert [study.surveys[0].positive for study in sites.values()] == [20] * count
    return pstats.Stats(profile).total_calls


def test_an_unread_column_is_searched_once_and_not_for_each_site():
    calls_to_read(2)
    assert calls_to_read(200) < 11 * calls_to_read(20)
