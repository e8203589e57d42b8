"""Where a drug must not be given."""

from collections.abc import Collection
from contextlib import suppress

from lfjax.age.regimens import drugs_in, find_regimen
from lfjax.errors import InputError
from lfjax.inputs.countries import find_country
from lfjax.inputs.schema import Settings
from lfjax.language import stored
from lfjax.report.words import quoted

# The countries with onchocerciasis or loiasis, by WHO's lists.
_NO_DEC = (
    "AGO BDI BEN BFA BRA CAF CIV CMR COD COG ETH GAB GHA GIN GNB GNQ LBR MLI MOZ MWI NER NGA SDN "
    "SEN SLE SSD TCD TGO TZA UGA VEN YEM"
)


def _has_dec(regimen: str) -> bool:
    return regimen.casefold().startswith("salt") or any(
        "DEC" in drugs_in(word) for word in regimen.split()
    )


def _is_unsafe(settings: Settings) -> bool:
    with suppress(InputError):  # beside an age_decay, a country may have any name
        return settings.disease == "oncho" or (
            settings.country is not None
            and find_country(settings.country) in map(find_country, _NO_DEC.split())
        )
    return False


def dec_warnings(settings: Settings, regimens: Collection[str]) -> list[str]:
    """For the strategies that give DEC where it can blind or kill."""
    names = [
        strategy.name
        for strategy in settings.strategy
        if any(
            phase.regimen and _has_dec(find_regimen(phase.regimen, regimens))
            for phase in (strategy, *strategy.then)
        )
    ]
    text = stored(
        "DEC is not given where onchocerciasis or loiasis occurs, as in this country, because it can "
        "cause blindness or encephalopathy. Whatever their forecasts, do not choose strategies with "
        "DEC unless the district is known to be free of both: {names}.",
        names=quoted(names) if names else "",
    )
    return [text] if names and _is_unsafe(settings) else []
