"""Random secrets, for tokens, cookies and links. They cannot be guessed, so a fast hash will do."""

import hashlib
import secrets


def new_key(size: int = 24) -> str:
    return secrets.token_hex(size)


def digest(key: str) -> bytes:
    return hashlib.sha256(key.encode(errors="replace")).digest()
