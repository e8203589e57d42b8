"""What lfjax raises and warns with."""


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the cure."""


class FitError(RuntimeError):
    """A fit that found no member at all. A weak fit is returned, with warnings, instead."""
