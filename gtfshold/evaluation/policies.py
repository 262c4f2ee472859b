"""The ways of holding that are compared."""

POLICY_NAMES = {
    "none": "No holding",
    "flat_3": "Flat 3 minutes",
    "flat_5": "Flat 5 minutes",
    "flat_10": "Flat 10 minutes",
    "wait_for_all": "Wait for all, up to the cap",
    "bank_alone": "Limits for each bank alone",
    "recommended": "Recommended limits",
    "tracked": "Tracked rules",
    "hindsight": "Hindsight",
}
