"""Text for people. Each message is a whole sentence or label, with named places for its values."""


def mark(message: str) -> str:
    """A message that is filled in later, such as one in a table of constants."""
    return message


def fill(message: str, /, **values: object) -> str:
    """A message with its places filled in."""
    return message.format(**values)


def plural(one: str, many: str, count: float, /, **values: object) -> str:
    """The form that goes with `count`, which fills the place of that name unless a value does."""
    return (one if count == 1 else many).format(**{"count": localised(f"{count:,.10g}")} | values)


def localised(figure: str) -> str:
    """A number or a percentage."""
    return figure
