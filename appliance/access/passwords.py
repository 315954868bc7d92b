"""Argon2id passwords, and the throttle on guessing them."""

import hmac
import secrets
import unicodedata
from collections import OrderedDict

import argon2
import trio

from appliance.errors import Invalid
from appliance.support.keys import digest
from appliance.support.rate_limiter import RateLimiter
from appliance.support.serial_executor import SerialExecutor

MIN_LENGTH, MAX_LENGTH = 6, 256
MAX_FAILURES_PER_NAME, MAX_FAILURES = 10, 100  # from one address, in `THROTTLE_SECONDS`
THROTTLE_SECONDS = 300
_MAX_CACHED = 4096

# 19 MiB and one thread, which a Pi can spare beside its cameras.
_HASHER = argon2.PasswordHasher(time_cost=2, memory_cost=19 << 10, parallelism=1)


def checked_password(password: str, name: str = "password") -> str:
    if not MIN_LENGTH <= len(password) <= MAX_LENGTH:
        raise Invalid(f"{name} must have {MIN_LENGTH} to {MAX_LENGTH} characters.")
    return password


class Passwords:
    """Hashes and verifies passwords, and throttles failed logins.

    The device has only one, so that all its APIs share the limits on time and memory.
    """

    def __init__(self) -> None:
        self._executor = SerialExecutor("logins", max_waiting=64)
        self._by_name = RateLimiter(MAX_FAILURES_PER_NAME, THROTTLE_SECONDS, "failed logins")
        self._by_address = RateLimiter(MAX_FAILURES, THROTTLE_SECONDS, "failed logins")
        # Basic clients send the password with each request, so an HMAC of each verified one is
        # cached. It covers the stored hash too, so it is void as soon as the password changes.
        self._verified: OrderedDict[bytes, None] = OrderedDict()
        self._hmac_key = secrets.token_bytes(32)

    async def hash(self, password: str) -> str:
        hashed = await self._executor.run(lambda: _HASHER.hash(_encoded(password)))
        self._cache(self._cache_key(hashed, password))
        return hashed

    async def verify(self, hashed: str | None, password: str, name: str, address: str) -> bool:
        """`hashed` is None if `name` has no account. Raises `Overloaded` while throttled.

        The throttle is by address, so that nobody can lock another person out.
        """
        attempt, cache_key = (address, digest(name)), self._cache_key(hashed or "", password)

        def is_cached() -> bool:
            # The throttle comes first, or the cache would answer guesses at any rate.
            self._by_name.check(attempt)
            self._by_address.check(address)
            return cache_key in self._verified

        if is_cached():
            self._cache(cache_key)
            return True
        async with self._executor.turn():
            if is_cached():  # by a request that was ahead in the queue
                return True
            if hashed is not None and await trio.to_thread.run_sync(_matches, hashed, password):
                self._cache(cache_key)
                return True
            self._by_name.count(attempt)
            self._by_address.count(address)
            return False

    def _cache_key(self, hashed: str, password: str) -> bytes:
        return hmac.digest(self._hmac_key, hashed.encode() + b"\0" + _encoded(password), "sha256")

    def _cache(self, cache_key: bytes) -> None:
        self._verified[cache_key] = None
        self._verified.move_to_end(cache_key)
        if len(self._verified) > _MAX_CACHED:
            self._verified.popitem(last=False)


def _encoded(password: str) -> bytes:
    # Keyboards differ in whether an accent is a character of its own.
    return unicodedata.normalize("NFC", password).encode(errors="replace")


def _matches(hashed: str, password: str) -> bool:
    try:
        return _HASHER.verify(hashed, _encoded(password))
    except (argon2.exceptions.VerificationError, argon2.exceptions.InvalidHashError):
        return False
