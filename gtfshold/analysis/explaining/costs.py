"""What each limit would cost when nobody can call, and how it turns on the assumptions."""

from gtfshold.arrays import Ints
from gtfshold.rules.choosing import cost_by_hold, limits_if
from gtfshold.rules.plan import Plan
from gtfshold.wording import columns, count, wrapped


def cost_table(plan: Plan, connections: Ints, is_rule: bool, knock_on: bool) -> list[str]:
    costs = cost_by_hold(plan, connections)
    costs["total"] = costs["onboard"] + costs["changing"] + costs["later"]
    chosen = str(plan.chosen.limit_min[connections[0]]) if is_rule else "rules"
    rows = [["Hold (min)", "Miss", "On board", "Changing", "Knock-on", "Total", ""]]
    for hold, cost in (costs[:-1] if is_rule else costs).iterrows():
        figures = (f"{cost[key]:.1f}" for key in ("onboard", "changing", "later", "total"))
        rows.append(
            [str(hold), f"{cost['missed']:.0%}", *figures, "<- advised" if hold == chosen else ""]
        )
    scope = (
        "this bus's other limits as advised"
        if is_rule
        else "if every bus in the bank had that limit"
    )
    lines = [f"The cost of each possible hold, in rider-minutes ({scope})", *columns(rows, 0)]
    if not knock_on:
        return [*lines, "Knock-on delay was left out of this analysis.", ""]
    held = bool(plan.chosen.limit_min[connections].any())
    more = (costs.loc["rules"] if held else costs.iloc[min(3, len(costs) - 2)]) - costs.iloc[0]
    share = more["later"] / max(more["later"] + more["onboard"], 1e-9)
    what = "the advised holding causes" if held else "a short hold would cause"
    return [
        *lines,
        wrapped(
            f"Knock-on is {share:.0%} of the delay that {what}: riders further on, later "
            "connections and the bus's next trips."
        ),
        "",
    ]


def sensitivity_table(plan: Plan, connections: Ints) -> list[str]:
    def advice(limits: Ints) -> str:
        if not limits.any():
            return "no hold"
        return (
            f"{limits.max()} min"
            if len(limits) == 1
            else f"{count(int((limits > 0).sum()), 'hold')}, up to {limits.max()} min"
        )

    rows = [["If these were...", "half", "as they are", "double"]]
    for what, label in (
        ("changing", "Riders changing"),
        ("onboard", "Riders on board"),
        ("lateness", "Lateness"),
    ):
        half, double = (advice(limits_if(plan, connections, what, factor)) for factor in (0.5, 2.0))
        rows.append([label, half, advice(plan.chosen.limit_min[connections]), double])
    return [*columns(rows), ""]
