"""Reads the keys of the `age` encryption format. No message quotes a key: it may be a secret."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from appliance.errors import Invalid
from appliance.settings.text import read_text

MAX_RECIPIENTS = 20
AGE_MARKS = (b"age-encryption.org/", b"-----BEGIN AGE ENCRYPTED FILE-----")
_PRIVATE = "AGE-SECRET-KEY-"


def checked_recipients(keys: Iterable[str]) -> list[str]:
    """The public keys, each once. Raises `Invalid`."""
    found = list(dict.fromkeys(_recipient(key.strip()) for key in keys))
    if len(found) > MAX_RECIPIENTS:
        raise Invalid(f"There are {len(found)} public keys, and the limit is {MAX_RECIPIENTS}.")
    return found


def recipients_in(file: Path) -> list[str]:
    """A file without a key is refused, or what was meant to be encrypted would be plain."""
    found = []
    for where, line in _key_lines(file):
        try:
            found.append(_recipient(line))
        except Invalid as error:
            raise Invalid(f"{where}: {error}") from None
    return found


def identities_in(file: Path) -> list[str]:
    """The private keys in a file such as `age-keygen` writes."""
    import pyrage

    found = []
    for where, line in _key_lines(file):
        if line.lower().startswith("age1"):
            raise Invalid(f"{where} is a public key. Decrypting needs the private one.")
        try:
            pyrage.x25519.Identity.from_str(line.upper())
        except pyrage.IdentityError:
            raise Invalid(
                f"{where} is not a whole private key. One starts with {_PRIVATE}1."
            ) from None
        found.append(line.upper())
    return found


def _recipient(key: str) -> str:
    import pyrage

    if _PRIVATE in key.upper():
        raise Invalid(
            "That is a private key, which belongs away from the device. Give its public key, "
            "which `age-keygen -y FILE` prints."
        )
    try:
        return str(pyrage.x25519.Recipient.from_str(key.lower().encode(errors="replace").decode()))
    except pyrage.RecipientError:
        raise Invalid(
            "That is not a public key from `age-keygen`, or it is mistyped. One starts with age1, "
            "and has 62 characters."
        ) from None


def _key_lines(file: Path) -> Iterator[tuple[str, str]]:
    """Each line that is more than a comment, after words that say where it is."""
    if _PRIVATE in str(file).upper():
        raise Invalid("This takes the name of a file, and not the private key itself.")
    if file.is_file() and is_encrypted(file):
        raise Invalid(f"{file} is itself encrypted. `age -d` gives the key that is in it.")
    # `age-keygen` prints the public key with these words, and people save that line.
    lines = [re.sub("^Public key:|#.*", "", line).strip() for line in read_text(file).split("\n")]
    if not any(lines):
        raise Invalid(f"{file} holds no key.")
    return ((f"{file}, line {number}", line) for number, line in enumerate(lines, 1) if line)


def is_encrypted(file: Path) -> bool:
    with file.open("rb") as opened:
        return opened.read(100).lstrip().startswith(AGE_MARKS)
