"""Where a key or a click leads."""

from collections.abc import Iterable, Sequence

from apnea.spans import Timed

_LEAST_VIEW_S = 120.0
_FLANK_S = 30.0


def neighbour(
    items: Sequence[Timed], chosen: Timed | None, view_s: tuple[float, float], step: int
) -> Timed | None:
    """The next item (`step` 1) or the one before (-1), from `chosen` if that is in view."""
    here = (view_s[0] - 1e-6, 0.0, "") if step > 0 else (view_s[1], 0.0, "")
    if chosen and chosen.end_s > view_s[0] and chosen.onset_s < view_s[1]:
        here = _place(chosen)
    if step > 0:
        return min((x for x in items if _place(x) > here), key=_place, default=None)
    return max((x for x in items if _place(x) < here), key=_place, default=None)


def under(items: Iterable[Timed], time_s: float, slack_s: float = 0.0) -> Timed | None:
    """The nearest item within `slack_s`; of several that hold the time, the shortest."""

    def distance_s(item: Timed) -> float:
        return max(0.0, item.onset_s - time_s, time_s - item.end_s)

    near = (item for item in items if distance_s(item) <= slack_s)
    return min(near, key=lambda x: (distance_s(x), x.end_s - x.onset_s), default=None)


def view_of(item: Timed, width_s: float) -> tuple[float, float]:
    """A range around `item`, as wide as the present one if it fits. A chosen page stays."""
    length_s = item.end_s - item.onset_s
    if width_s < length_s:
        width_s = max(_LEAST_VIEW_S, length_s + 2 * _FLANK_S)
    middle_s = (item.onset_s + item.end_s) / 2
    return middle_s - width_s / 2, middle_s + width_s / 2


def _place(item: Timed) -> tuple[float, float, str]:
    return item.onset_s, item.end_s, type(item).__name__
