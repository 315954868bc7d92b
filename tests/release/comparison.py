"""Compares two descriptions of something that may only grow."""

REQUIRED = "required inputs"


def breaks(old, new):
    """A line for each thing of `old` that `new` lacks or has changed.

    Dicts and sets may grow, and all else must be equal. The names under `REQUIRED` may only shrink.
    """
    return [line.removeprefix(" > ") for line in _breaks(old, new, "")]


def _breaks(old, new, where):
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key == REQUIRED:
                added = sorted(set(new.get(key, ())) - set(value))
                yield from (f"{where} > {name} is newly required" for name in added)
            elif key in new:
                yield from _breaks(value, new[key], f"{where} > {key}")
            else:
                yield f"{where} > {key} is missing"
    elif isinstance(old, set) and isinstance(new, set):
        yield from (f"{where} > {item} is missing" for item in sorted(old - new, key=str))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from _breaks(*pair, f"{where} > {index}")
    elif old != new or isinstance(old, bool) != isinstance(new, bool):
        yield f"{where} was {old!r:.200}, and is {new!r:.200}"


def assert_only_grown(old, new):
    assert old, "There is nothing to compare"
    found = breaks(old, new)
    assert not found, "\n".join([f"{len(found)} breaks:", *found])
