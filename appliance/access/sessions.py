"""Cookie sessions. They are kept in memory, so using one writes nothing."""

import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass

from appliance.support.keys import digest, new_key

IDLE_SECONDS = 30 * 60
MAX_SESSIONS, MAX_PER_USER = 10_000, 16


@dataclass
class Session:
    """The server's record of one login by cookie."""

    user: int
    generation: int  # of the user's password
    remembered: bool  # begun without the password
    last_used: float
    origin: str | None = None  # of the web page that signed in


class Sessions:
    """Finds a session by its cookie's secret, and ends those that are idle for too long.

    Beyond a limit, the session that has been idle longest ends.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._sessions: OrderedDict[bytes, Session] = OrderedDict()

    def begin(
        self, user: int, generation: int, *, remembered: bool, origin: str | None = None
    ) -> str:
        own = [key for key, session in self._sessions.items() if session.user == user]
        if len(own) >= MAX_PER_USER:
            del self._sessions[own[0]]
        elif len(self._sessions) >= MAX_SESSIONS:
            self._sessions.popitem(last=False)
        secret, now = new_key(), self._clock()
        self._sessions[digest(secret)] = Session(user, generation, remembered, now, origin)
        return secret

    def resume(self, secret: str) -> Session | None:
        session = self._sessions.pop(digest(secret), None)
        if session is None or self._has_expired(session):
            return None
        session.last_used = self._clock()
        self._sessions[digest(secret)] = session
        return session

    def is_open(self, secret: str) -> bool:
        """Unlike `resume`, this does not count as a use."""
        session = self._sessions.get(digest(secret))
        return session is not None and not self._has_expired(session)

    def origin_of(self, secret: str) -> str | None:
        session = self._sessions.get(digest(secret))
        return session.origin if session else None

    def end(self, secret: str) -> None:
        self._sessions.pop(digest(secret), None)

    def _has_expired(self, session: Session) -> bool:
        return self._clock() - session.last_used > IDLE_SECONDS
