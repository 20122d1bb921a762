"""Where electrodes go on a map of the head, seen from above with the nose up. The head's outline has the radius 1."""

import math
from collections.abc import Sequence

from earlab.formats.montages import position_m

Place = tuple[float, float]

EAR_X = 1.42
"""The ears are drawn apart and enlarged, as seen from the side."""
_AROUND_THE_EAR = {"ltr": (-1.42, 0.5), "l1": (-1.72, 0.33), "l2": (-1.8, 0.0), "l3": (-1.72, -0.33)}
_AROUND_THE_EAR |= {f"r{name[1:]}": (-x, y) for name, (x, y) in _AROUND_THE_EAR.items()}
_CENTRE_M = (0.0, -0.018, -0.005)
_OUTLINE_RADIANS = math.radians(100)


def _place(label: str) -> Place | None:
    if label.casefold() in _AROUND_THE_EAR:
        return _AROUND_THE_EAR[label.casefold()]
    if (position := position_m(label)) is None:
        return None
    right, front, up = position - _CENTRE_M
    radius, angle = math.atan2(math.hypot(right, front), up) / _OUTLINE_RADIANS, math.atan2(front, right)
    return radius * math.cos(angle), radius * math.sin(angle)


def places_of(labels: Sequence[str]) -> list[Place | None]:
    """None for one that no standard names, or whose place another has."""
    places: list[Place | None] = []
    for place in map(_place, labels):
        is_taken = place and any(other and math.dist(place, other) < 0.05 for other in places)
        places.append(None if is_taken else place)
    return places
