"""Who is acting. It is a context variable, so it follows a request into its transactions."""

import os
import pwd
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal

from appliance.support.ids import MAX_ID_LENGTH

ActorKind = Literal["token", "address", "user", "owner", "settings", "device"]
SUDO_HEADER = "Limen-Sudo-User"  # It counts only on the control socket.


@dataclass(frozen=True)
class Actor:
    """The one who makes a change. `via` says from where, or who else had a hand in it."""

    kind: ActorKind
    name: str = ""
    via: str = ""
    token_id: str = ""  # A revoked token's name can be given to another.

    def __str__(self) -> str:
        token, via = self.token_id and f"id {self.token_id}", self.via and f"via {self.via}"
        return " ".join(filter(None, (self.kind, self.name, token, via)))


DEVICE = Actor("device")
SETTINGS = Actor("settings")
_current = ContextVar[Actor]("actor")


def local_user(uid: int, sudo_user: str = "") -> Actor:
    """The kernel vouches for `uid`. `sudo_user` is only the process's word, so it is put beside."""
    try:
        name = pwd.getpwuid(uid).pw_name
    except KeyError:
        name = str(uid)
    return Actor("user", name, sudo_user and f"sudo by {sudo_user[:MAX_ID_LENGTH]}")


def fleet_owner(public_key: str) -> Actor:
    """The device that signed a record. It names the present actor too, who delivers the record."""
    courier = current_actor()
    return Actor("owner", public_key, "" if courier == DEVICE else str(courier))


def current_actor() -> Actor:
    """Unless another has been set, the user who runs this process."""
    return _current.get(None) or local_user(os.getuid(), os.environ.get("SUDO_USER", ""))


def set_actor(actor: Actor) -> None:
    """For the rest of this task, and for the tasks and threads that it starts."""
    _current.set(actor)


@contextmanager
def acting_as(actor: Actor) -> Iterator[None]:
    earlier = _current.set(actor)
    try:
        yield
    finally:
        _current.reset(earlier)
