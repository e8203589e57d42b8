"""How near a plan is to the best one, in words."""

from lfjax.country.budget.format import PlanSummary
from lfjax.language import fill
from lfjax.report import words


def search_warnings(plan: PlanSummary) -> list[str]:
    """A warning that the search for the plan ran out of time, if it did."""
    if not plan.get("timed_out"):
        return []
    return [
        fill(
            "The search stopped at its limit of {seconds} seconds, so another run may give another "
            "plan. This one keeps to the budget, and its carrier-years are within {gap} of the fewest.",
            seconds=words.whole(plan["time_limit"]),
            gap=words.percent(plan["gap"]),
        )
    ]


def search_notes(plan: PlanSummary) -> list[str]:
    """A note of how near the plan is to the best one, if its search ended in time."""
    if "gap" not in plan or plan["timed_out"]:
        return []
    if not plan["gap"]:
        return [fill("On the draws that chose it, no other plan within the budget does better.")]
    return [
        fill(
            "On the draws that chose it, the plan's carrier-years are within {gap} of the fewest.",
            gap=words.percent(plan["gap"]),
        )
    ]
