"""What a programme manager asks of a site: can we stop, must we do more, and what will it cost?"""

from lfjax.results.study import StrategySummary

NOTABLE_RISK = 0.1  # of being back over 1%


def longest_span(entry: StrategySummary) -> tuple[float, int] | None:
    """The chance of being back over 1% within the most years that can be judged, and those years."""
    after = entry["after_stopping"]
    shares = after["back_over_1_percent"].items() if after else ()
    return max(((share, int(years)) for years, share in shares if share is not None), default=None)
