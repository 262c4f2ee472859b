"""Adding up scores, with 95% intervals from how they vary between independent units."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import stdtrit

from gtfshold.arrays import Floats
from gtfshold.model.scoring import MEASURES


def totals(scores: Mapping[str, Floats]) -> dict[str, dict[str, Any]]:
    """Sum each policy's (measure, unit) scores, and set them against "none" and "hindsight".

    A saving's interval comes from the differences unit by unit, so it is much narrower than
    those of the two totals.
    """
    found = {}
    for policy, score in scores.items():
        each = dict(zip(MEASURES, score, strict=True))
        each["saving_rider_minutes"] = saving = scores["none"][0] - score[0]
        entry: dict[str, Any] = {name: round(float(v.sum()), 2) + 0.0 for name, v in each.items()}
        intervals = {name: _interval(v.sum(), v) for name, v in each.items()}
        for best in ("hindsight", "call_hindsight"):
            if best in scores:
                name, most = f"share_of_{best}", scores["none"][0] - scores[best][0]
                entry[name], intervals[name] = _share(saving, most)
        found[policy] = entry | {"intervals": intervals}
    return found


def _share(saving: Floats, most: Floats) -> tuple[float, list[float] | None]:
    """Give a saving as a share of the most that could be saved, kept from 0 to 1."""
    possible = max(most.sum(), 1e-9)
    share = saving.sum() / possible if most.sum() > 1e-9 else float(saving.sum() > -1e-9)
    span = _interval(share, (saving - share * most) / possible, 4)
    return round(float(np.clip(share, 0, 1)), 4) + 0.0, span and np.clip(span, 0, 1).tolist()


def _interval(centre: float, parts: Floats, digits: int = 2) -> list[float] | None:
    if len(parts) < 2:
        return None
    reach = float(stdtrit(len(parts) - 1, 0.975) * np.sqrt(len(parts)) * parts.std(ddof=1))
    return [round(float(centre + side * reach), digits) + 0.0 for side in (-1, 1)]
