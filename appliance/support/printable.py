"""Makes text from a user's files safe to print."""

# Python does not call these printable, but Persian and Japanese names have them.
_HARMLESS = "\N{ZERO WIDTH NON-JOINER}\N{ZERO WIDTH JOINER}\N{IDEOGRAPHIC SPACE}"


def printable(name: object) -> str:
    """Masks what is not text in a file's name, such as a terminal's escape codes."""
    return "".join(each if each.isprintable() or each in _HARMLESS else "?" for each in str(name))
