"""The studies of many sites, for users of Python."""

from typing import Unpack

from lfjax.errors import InputError
from lfjax.inputs import study_file
from lfjax.inputs.study import Study


def load_sites(
    path: study_file.StudyFile = None, **changes: Unpack[study_file.StudyKeys]
) -> dict[str, Study]:
    """Read a study file whose tables name one site or many.

    Args:
        path: the study file. With none, `changes` are the whole study.
        changes: top-level keys, as for `load_study`.

    Returns:
        Each site's study, by its name. `log_posterior` takes them all, and `run_study` any one.

    Raises:
        InputError: if any site's rows are wrong.

    Examples:
        >>> list(lfjax.load_sites(lfjax.write_example("burkina-faso", "burkina")))[:2]
        ['Banfora', 'Batie']
    """
    if (sites := study_file.load_sites(path, **changes)) is None:
        study = study_file.load_study(path, **changes)
        return {study.settings.name: study}
    studies = {}
    for name, loaded in sites.items():
        if isinstance(loaded, InputError):
            raise loaded
        studies[name] = loaded
    return studies
