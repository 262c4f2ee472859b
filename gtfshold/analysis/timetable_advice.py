"""Reading advice.csv, which ``retiming`` fills, back as sentences."""

import pandas as pd

from gtfshold.wording import count

NOTHING_TO_ADVISE = "No change to the timetable is worth advising."


def advice_sentences(advice: pd.DataFrame, date: str) -> list[str]:
    """Give one analysed date's advice in words."""
    rows = advice[(advice["service_date"] == date) & (advice["change"] != "none")]
    if "advice" in rows:
        return rows["advice"].tolist() or [NOTHING_TO_ADVISE]
    single_trips = [  # Earlier releases stored a change to a single trip, and no sentence.
        f"At {row['hub_name']}, from the {row['arrival_time'][:-3]} arrival of "
        f"{row['from_route_name']} to the {row['departure_time'][:-3]} departure of "
        f"{row['to_route_name']}: {row['change']}, by {count(row['change_s'] // 60, 'minute')}."
        for row in rows.to_dict("records")
    ]
    return single_trips or [NOTHING_TO_ADVISE]
