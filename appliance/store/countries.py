"""The countries that an address may have: those of ISO 3166, by their everyday English names."""

from functools import cache

import trio


async def countries() -> list[str]:
    return await trio.to_thread.run_sync(_names)


@cache
def _names() -> list[str]:
    import pycountry

    return sorted(getattr(each, "common_name", each.name) for each in pycountry.countries)
