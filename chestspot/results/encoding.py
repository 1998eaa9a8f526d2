"""Tables and documents as bytes."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping


def number_cells(values: Iterable[float | None], decimals: int) -> list[str]:
    """An unknown value is an empty cell."""
    return [f"{x:z.{decimals}f}" if x is not None and math.isfinite(x) else "" for x in values]


def text_cells(values: Iterable[str | None]) -> list[str]:
    """Text from a user's file. A spreadsheet must not take it for a formula."""
    return [f"'{x}" if x and x.lstrip()[:1] in tuple("=+-@") else x or "" for x in values]


def csv_bytes(columns: Mapping[str, Iterable[object]]) -> bytes:
    """UTF-8, with the byte-order mark that Excel needs where there is more than ASCII."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows(zip(*columns.values(), strict=True))
    whole = text.getvalue()
    return whole.encode("ascii" if whole.isascii() else "utf-8-sig", errors="replace")


def json_bytes(document: object) -> bytes:
    return (json.dumps(document, indent=2, allow_nan=False) + "\n").encode()


def rounded(value: float | None, decimals: int) -> float | None:
    """A plain float for JSON; None where the value is unknown or endless."""
    if value is None or not math.isfinite(value):
        return None
    return round(float(value), decimals) + 0.0


def ratio(numerator: float, denominator: float) -> float | None:
    """Divide, and round to four decimals for JSON. None where the denominator is zero."""
    return rounded(numerator / denominator, 4) if denominator else None


def significant(value: float | None, digits: int) -> float | None:
    """Round to significant digits for JSON. None where the value is unknown or endless."""
    return float(f"{value:.{digits}g}") if value is not None and math.isfinite(value) else None
