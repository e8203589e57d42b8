"""Migration among any number of districts, from a table of them and a table of flows."""

import numpy as np
from scipy.linalg import expm

from lfjax.comet.ensembles import CometEnsembles, once_each, versions
from lfjax.comet.format import CometDistricts, District, Stopping
from lfjax.comet.members import MAX_ROUNDS, TARGET
from lfjax.comet.model.parameters import WEEKS_A_YEAR, regimen_name
from lfjax.comet.patches import RESURGENCE_YEARS, Goal, Patches, tail_warnings
from lfjax.comet.scenarios import PROBABILITY, Names, check_goal, unreached_warnings
from lfjax.comet.tables import Network, read_network
from lfjax.errors import InputError
from lfjax.numerics.domains import FRACTION, check
from lfjax.tables.frames import TableLike, as_source

_NOTABLE_DRIFT = 0.2


def _parameter_sources(network: Network) -> list[int]:
    """For each district, the index of the one whose ensemble it uses.

    That is itself, unless it is free of infection: then it is the one that sends it the most
    carriers.
    """
    if not (network.baselines > 0).any():
        raise InputError("Every district's baseline is 0, so there is no infection to follow.")
    carriers = network.rates * (network.populations * network.baselines)[:, None]
    return [
        district
        if baseline > 0
        else int((arriving if arriving.any() else network.baselines).argmax())
        for district, (baseline, arriving) in enumerate(
            zip(network.baselines, carriers.T, strict=True)
        )
    ]


def _drift_warnings(network: Network, years: int) -> list[str]:
    """A warning if the flows would change a district's population by over a fifth in these years."""
    moves = network.rates - np.diag(network.rates.sum(axis=1))
    ratio = network.populations @ expm(moves * years * WEEKS_A_YEAR) / network.populations
    worst = int(np.abs(ratio - 1).argmax())
    text = (
        f"The flows do not balance: in {years} years they would take {network.names[worst]} to "
        f"about {ratio[worst]:.0%} of its population, while its mosquitoes stay as they are. Add "
        "the return flows, if there are any."
    )
    return [text] if abs(ratio[worst] - 1) > _NOTABLE_DRIFT else []


def _chosen(network: Network, index: Names | None) -> list[int]:
    """The indices of the districts that `index` names, or of all. An unknown name is refused."""
    known = [name.casefold() for name in network.names]
    wanted = [index] if isinstance(index, str) else index or network.names
    if unknown := [name for name in wanted if name.casefold() not in known]:
        listed = ", ".join(network.names[:20]) + ", …" * (len(known) > 20)
        raise InputError(f"There is no district {unknown[0]!r}; choose from {listed}.")
    return list(dict.fromkeys(known.index(name.casefold()) for name in wanted))


def comet_districts(
    districts: TableLike,
    flows: TableLike,
    regimen: str = "DA",
    coverage: float = 0.45,
    *,
    stopping: Stopping = "together",
    index: Names | None = None,
    ensembles: CometEnsembles | None = None,
    target: float = TARGET,
    probability: float = PROBABILITY,
    max_rounds: int = MAX_ROUNDS,
) -> CometDistricts:
    """COMET-LF on any number of districts, from a table of them and a table of flows.

    Args:
        districts: a table of `district`, `population`, `baseline`, and optionally `regimen` and
            `coverage`.
        flows: a table of `from`, `to`, and either `rate` or `migrants` and `years`.
        regimen, coverage: for districts whose rows give none.
        stopping: "together" if every district that needs treatment gets the same number of rounds;
            "own" if the others get what they would need alone, which takes one run a district.
        index: the districts to report on; by default all.
        ensembles: where each baseline's members come from; by default `CometEnsembles()`.
        target, probability, max_rounds: as for `comet_rounds`.

    Returns:
        `districts`, each with `rounds_alone`, `rounds`, `extra_rounds`, and the `risk` of being above
        the target in `risk_year` if every district gets only its `rounds_alone`; and `warnings`.

    Examples:
        >>> districts = {"district": ["A", "B"], "population": [9000, 9000], "baseline": [0.1, 0.02]}
        >>> flows = {"from": ["A", "B"], "to": ["B", "A"], "rate": [0.001, 0.001]}
        >>> lfjax.comet_districts(districts, flows)["districts"]
    """
    target, probability, max_rounds = check_goal(target, probability, max_rounds)
    source, goal = ensembles or CometEnsembles(), Goal(target, probability, max_rounds, stopping)
    check("coverage", coverage, FRACTION)
    network = read_network(as_source("districts", districts), as_source("flows", flows))
    default = regimen_name(regimen)
    chosen, lenders = _chosen(network, index), _parameter_sources(network)
    endemic, baselines = network.baselines > 0, network.baselines[lenders].tolist()
    for name, baseline, infected in zip(network.names, baselines, endemic, strict=True):
        try:
            if infected:
                source.members(baseline)
        except InputError as error:
            raise InputError(f"{districts}, district {name}: {error}") from None
    patches = Patches(
        [source.members(baseline) for baseline in baselines],
        endemic,
        network.rates,
        network.populations,
        [name or default for name in network.regimens],
        np.where(np.isnan(network.coverage), coverage, network.coverage),
    )
    alone = [
        goal.alone(members, drug, share) if infected else 0
        for infected, members, drug, share in zip(
            endemic, patches.ensembles, patches.regimens, patches.coverage, strict=True
        )
    ]
    given = goal.given(alone)
    risk = patches.risk(given, target)
    shared = (
        patches.after_stopping(given, given > 0, max_rounds) if stopping == "together" else None
    )
    entries: list[District] = []
    for i in chosen:
        prevalence = (
            patches.after_stopping(given, np.arange(len(given)) == i, max_rounds)
            if shared is None
            else shared
        )
        entry: District = {
            "district": network.names[i],
            "population": float(network.populations[i]),
            "baseline": float(network.baselines[i]),
            "regimen": patches.regimens[i],
            "coverage": float(patches.coverage[i]),
            "parameters_from": network.names[lenders[i]],
            "risk": float(risk[i]),
            **goal.joined(prevalence[:, :, i], alone[i]),
        }
        entries.append(entry)
    risk_year = int(given.max()) + RESURGENCE_YEARS
    years = max(risk_year, *goal.given([entry["rounds"] for entry in entries]))
    warnings = [*network.notes, *source.warnings(baselines), *_drift_warnings(network, years)]
    warnings += unreached_warnings(entries, max_rounds) + tail_warnings(entries, goal)
    return {
        **versions(),
        "analysis": "districts",
        "districts": entries,
        "risk_year": risk_year,
        **goal.describe(),
        "ensembles": source.describe(),
        "warnings": once_each(warnings),
    }
