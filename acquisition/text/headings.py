"""Take the name of a run or a device off the headings of a table."""

import re
from collections.abc import Sequence


def without_prefix(headings: Sequence[str]) -> list[str]:
    """Remove what all headings start with, up to a separator: the "Run 1:" of "Run 1: Chest"."""
    first = next(filter(None, headings), "")
    before_unit = re.split(r"[(\[]", first[:80])[0]
    prefixes = [first[: separator.end()] for separator in re.finditer(r"[:|/._-]", before_unit)]
    shared = [x for x in prefixes if all(h.startswith(x) for h in filter(None, headings))]
    return [heading.removeprefix(max(shared, key=len, default="")).strip() for heading in headings]
