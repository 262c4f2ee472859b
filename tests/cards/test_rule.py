import pytest

from gtfshold.cards.rule import CallAdvice, Rule, follow_card

TWO_FOUR_SIX = Rule(120, 240, 360, 120)


@pytest.mark.parametrize(
    ("riders", "expected_s", "now_s", "waiting", "advice"),
    [
        (1, 120, 0, False, ("hold", 240, 1)),
        (1, 121, 0, False, ("go", None, 2)),
        (9, 360, 0, False, ("hold", 480, 3)),
        (0, 60, 0, False, ("go", None, 1)),
        (None, 300, 0, False, ("ask", None, 3)),
        (None, 361, 0, False, ("go", None, None)),
        (1, 230, 100, True, ("hold", 240, 1)),
        (1, 250, 100, True, ("go", None, 2)),
        (1, 240, 240, True, ("go", None, 2)),
    ],
)
def test_the_card_is_followed_to_the_second(riders, expected_s, now_s, waiting, advice):
    found = follow_card(TWO_FOUR_SIX, riders, expected_s, now_s, waiting=waiting)
    assert found == CallAdvice(*advice)


def test_a_limit_of_nothing_has_no_grace():
    assert follow_card(Rule(0, 60, 60, 120), 1, 0, 0, waiting=True).action == "go"


def test_a_rule_waits_if_it_waits_for_anybody():
    assert (Rule(0, 0, 60, 0).waits, Rule(0, 0, 0, 120).waits) == (True, False)
