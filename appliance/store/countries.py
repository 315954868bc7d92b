"""The countries that an address may have: those of ISO 3166, by their everyday English names."""

from functools import cache

import trio

from appliance.support.shares import thread_limiter


async def countries() -> list[str]:
    return await trio.to_thread.run_sync(_names, limiter=thread_limiter())


@cache
def _names() -> list[str]:
    import pycountry

    return sorted(getattr(each, "common_name", each.name) for each in pycountry.countries)
