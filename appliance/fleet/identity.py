"""The device's id, and the renewal of the fleet key from which the id first came."""

import hashlib
import secrets

from appliance.audit.actions import Action
from appliance.audit.recording import record
from appliance.database import fleet_notes
from appliance.database.connection import Transaction
from appliance.database.fleet_notes import Note
from appliance.database.tables import IDENTITY
from appliance.errors import Conflict
from appliance.fleet.signing import Signer

MAX_RENEWALS = 1000


def device_id(tx: Transaction) -> str:
    """The setting `id` goes before this."""
    return next(iter(fleet_notes.read(tx, Note.ID)), Signer.load(tx).owner[:12])


def renew(tx: Transaction, *, new_id: bool) -> tuple[str, Signer]:
    """Returns the old public key, and the new signer. The people's versions stay as they are."""
    (secret,) = tx.column(IDENTITY.select(IDENTITY.c.secret))
    digest, retired = hashlib.sha256(secret).hexdigest(), fleet_notes.read(tx, Note.RETIRED)
    if len(retired) >= MAX_RENEWALS:
        raise Conflict(f"The key has been renewed {MAX_RENEWALS} times, the limit.")
    fleet_notes.write(tx, Note.ID, [] if new_id else [device_id(tx)])
    fleet_notes.write(tx, Note.ORIGIN, fleet_notes.read(tx, Note.ORIGIN) or [digest])
    fleet_notes.write(tx, Note.RETIRED, [*retired, digest])
    tx.update(IDENTITY, IDENTITY.c.secret == secret, secret=secrets.token_bytes(32))
    old, new = Signer(secret).owner, Signer.load(tx)
    record(tx, Action.KEY_RENEWED, new.owner, f"was {old}{', with a new id' * new_id}")
    return old, new
