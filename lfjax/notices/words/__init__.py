"""The registry: every notice's code, with its English message, its kind and the forms of its values.

Files store the codes and the names of their places, so neither may change. The words may.
"""

from lfjax.notices.kinds import Kind
from lfjax.notices.wording import Wording
from lfjax.notices.words import (
    assumed,
    baselines,
    fitting,
    forecasts,
    imported,
    reading,
    record,
    retired,
)

_AS_GIVEN = "{text}"
FREE_TEXT = {  # of a user, of an error, or of a file whose wording is not known
    "note": Wording(_AS_GIVEN, Kind.NOTE),
    "warning": Wording(_AS_GIVEN, Kind.OTHER),
    "failure": Wording(_AS_GIVEN, Kind.FAILURE),
}
SUBJECTS = (
    FREE_TEXT,
    reading.WORDS,
    imported.WORDS,
    imported.NAMES,
    assumed.WORDS,
    baselines.WORDS,
    record.WORDS,
    fitting.WORDS,
    forecasts.WORDS,
    retired.WORDS,
)
REGISTRY = {code: entry for subject in SUBJECTS for code, entry in subject.items()}
