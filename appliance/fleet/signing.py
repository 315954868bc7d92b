"""The device's Ed25519 key, which the database holds. Its public half, in hex, names the owner."""

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from appliance.database.connection import Transaction
from appliance.database.tables import IDENTITY


class Signer:
    """Signs records and the broker's index with this device's private key."""

    def __init__(self, secret: bytes) -> None:
        self._key = Ed25519PrivateKey.from_private_bytes(secret)
        self.owner = self._key.public_key().public_bytes_raw().hex()

    @classmethod
    def load(cls, tx: Transaction) -> "Signer":
        return cls(tx.column(IDENTITY.select(IDENTITY.c.secret))[0])

    def sign(self, statement: bytes) -> bytes:
        return self._key.sign(statement)


def is_signed(owner: str, statement: bytes, signature: bytes) -> bool:
    try:
        Ed25519PublicKey.from_public_bytes(bytes.fromhex(owner)).verify(signature, statement)
    except (InvalidSignature, ValueError):
        return False
    return True
