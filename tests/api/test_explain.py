import re

import pytest

import gtfshold
from tests.towns import crossing, run


def test_a_rule_shows_its_sources_and_the_advised_hold_costs_least(quillford):
    rule = quillford.rules.query("0 < max_hold_s < cap_s").iloc[0]
    text = gtfshold.explain(quillford, rule.rule_id)
    words = " ".join(text.split())
    for part in (
        f"k = {rule.k_stops} stops",
        "assumed (typical)",
        "15 on board, assumed",
        "Knock-on is",
        "modelled",
    ):
        assert part in words
    rows = [line.split() for line in text.splitlines() if re.match(r"\s*\d+ +\d+%", line)]
    assert len(rows) == rule.cap_s // 60 + 1
    advised = rows[rule.max_hold_s // 60]
    assert float(advised[5]) == pytest.approx(min(float(row[5]) for row in rows), abs=0.11)
    assert float(advised[1][:-1]) == pytest.approx(100 * rule.miss_prob_with_hold, abs=0.6)


def test_a_bank_gives_an_order_to_each_bus(written, quillford):
    bank = quillford.banks.sort_values("connections").iloc[-1]
    text = run("explain", written, bank.bank_id).stdout
    assert all(f"  Route {route} at " in text for route in bank.to_routes.split(", "))
    wrong = run("explain", written, bank.bank_id[1:])
    assert (wrong.exit_code, f"Did you mean '{bank.bank_id}'" in wrong.stderr) == (1, True)


def test_a_call_rule_is_weighed_as_on_paper_and_its_edit_is_shown(tmp_path):
    analysis = crossing(tmp_path).analyze(knock_on=False)
    rule = analysis.rules.iloc[0]
    text = gtfshold.explain(analysis, rule.rule_id)
    limit = rule.call_2_s // 60
    assert re.search(rf"\n +2 +{limit} +{2 * 2 * (30 - limit)} +{15 * limit}\n", text)
    assert "counts twice" in text
    under_card, unheld = map(
        int, re.search(r"(\d+)% of days under the card, and on (\d+)", text).groups()
    )
    assert under_card < unheld == round(100 * rule.miss_prob_no_hold)
    analysis.rules["call_1_s"] = 30
    for name in (rule.rule_id, rule.bank_id):
        words = " ".join(gtfshold.explain(analysis, name).split())
        assert "0.5 minutes for one rider" in words
        assert "You have edited the call rule" in words
