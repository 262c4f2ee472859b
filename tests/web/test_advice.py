import pandas as pd

from gtfshold.web.content import advice_sentences
from tests.towns import TUESDAY


def test_advice_stored_by_an_earlier_release_is_still_put_in_words():
    row = {"service_date": TUESDAY, "hub_name": "H", "change": "feeder earlier", "change_s": 120}
    row |= {
        "from_route_name": "A",
        "arrival_time": "07:59:00",
        "to_route_name": "B",
        "departure_time": "08:00:00",
    }
    assert advice_sentences(pd.DataFrame([row, row | {"change": "none"}]), TUESDAY) == [
        "At H, from the 07:59 arrival of A to the 08:00 departure of B: "
        "feeder earlier, by 2 minutes."
    ]
