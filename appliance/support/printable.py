"""Makes text from a user's files safe to print."""


def printable(name: object) -> str:
    """Masks what is not text in a file's name, such as a terminal's escape codes."""
    return "".join(each if each.isprintable() else "?" for each in str(name))
