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
        if "hindsight" in scores:
            most = scores["none"][0] - scores["hindsight"][0]
            possible = max(most.sum(), 1e-9)
            share = saving.sum() / possible if most.sum() > 1e-9 else float(saving.sum() > -1e-9)
            entry["share_of_hindsight"] = round(float(np.clip(share, 0, 1)), 4) + 0.0
            span = _interval(share, (saving - share * most) / possible, 4)
            intervals["share_of_hindsight"] = span and np.clip(span, 0, 1).tolist()
        found[policy] = entry | {"intervals": intervals}
    return found


def _interval(centre: float, parts: Floats, digits: int = 2) -> list[float] | None:
    if len(parts) < 2:
        return None
    reach = float(stdtrit(len(parts) - 1, 0.975) * np.sqrt(len(parts)) * parts.std(ddof=1))
    return [round(float(centre + side * reach), digits) + 0.0 for side in (-1, 1)]
