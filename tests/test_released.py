"""What programs written against a release rely on. Add to these lists; never take away."""

import inspect
import operator

import pytest

import gtfshold
from gtfshold.cli import main
from tests.towns import frame

FUNCTIONS = {
    "analyze": (
        "feed out=None * dates=() all_dates=False config=None lateness=None observed=None "
        "ridership=None onboard=None transfers=None max_hold_min=None ignore_declared=None "
        "knock_on=None report=True force=False progress=None wait_weight=None boardings=None "
        "transfer_share=None on_time=None current=None with_feeds=() card=None "
        "keep_on_time=None call_share=None"
    ),
    "compare": (
        "before after out=None * dates=() config=None with_feeds=() feeds=() carry_edits=False "
        "force=False progress=None"
    ),
    "curve": (
        "stops_away * policy='fixed' sd_min=None mean_min=None a=0.25 b=-0.3 delta2=1.5 "
        "segment_min=2.5 late_min=0.0 tau_min=30.0 onboard=12.5 transfers=12.5 feeders=4 "
        "downstream=1.0 plot=None force=False"
    ),
    "decide": (
        "analysis trip feeders waited_min=0.0 * onboard=None date=None bank=None "
        "eta=None riders=None just_ready=False"
    ),
    "evaluate": (
        "analysis * observed=None simulate=None seed=None tracked=True rules=None config=None "
        "progress=None timed_only=False hub=None current=None call_share=None"
    ),
    "explain": ("analysis name"),
    "export": (
        "analysis format out * kinds=() rules=None mapping=None codespace=None force=False "
        "on_call=None"
    ),
    "fit": ("feed observed out=None * config=None force=False progress=None"),
    "load": ("folder * feed=None"),
    "record": ("urls out * every=30 polls=None headers=None progress=None"),
    "retime": (
        "analysis observed=None out=None * changes=None keep_layover_min=5 hourly_cost=None "
        "hub=None rules=None config=None force=False progress=None"
    ),
    "run_app": ("folder='gtfshold-out' * port=0 browser=True progress=None"),
    "Analysis.with_card": ("rows"),
    "scorecard": (
        "analysis observed out=None * changed=None hub=None log=None rules=None config=None "
        "force=False progress=None since=None until=None new_timetable=None"
    ),
    "watch": (
        "analysis sources * hub=None at=None headers=None rules=None serve=False "
        "host='127.0.0.1' port=8047 every=15 speed=1 progress=None log=None"
    ),
    "write_report": ("analysis * rules=None force=False"),
    "paper.Bank": ("onboard tau_min feeders downstream=1.0"),
    "paper.Bank.wait": ("dispatch_min policy='fixed'"),
    "paper.Bank.slope": ("dispatch_min policy='fixed'"),
    "paper.Bank.optimum": ("policy='fixed'"),
    "paper.Bank.enumerate": "",
    "paper.Bank.critical_points": ("policy='fixed'"),
    "paper.Bank.inflection_points": ("policy='fixed'"),
    "paper.Bank.case": ("policy='fixed'"),
    "paper.Feeder": ("riders arrival"),
    "paper.lateness_by_recursion": ("stops a b delta2 * late_min=0.0"),
    "paper.lateness_in_closed_form": ("stops a b delta2 * late_min=0.0"),
}
COMMANDS = {
    "analyze": (
        "-o --out --date --all-dates --with --config --boardings --transfer-share --on-time "
        "--current --wait-weight --lateness --observed --ridership --onboard --transfers "
        "--max-hold --ignore-declared --no-knock-on --no-report --force --card "
        "--keep-on-time --call-share"
    ),
    "report": ("--rules --feed --force"),
    "explain": ("--feed"),
    "decide": (
        "--trip --feeder --eta --riders --waited --onboard --date --bank --feed --json --just-ready"
    ),
    "watch": ("--hub --port --host --header --at --speed --every --log --rules --feed --json"),
    "curve": (
        "--stops-away --policy --sd --mean --a --b --delta2 --segment --late --tau --headway "
        "--onboard --transfers --feeders --downstream --plot --json --force"
    ),
    "record": ("-o --out --every --polls --header"),
    "fit": ("-o --out --config --force"),
    "scorecard": (
        "--changed --hub --log -o --out --rules --config --feed --json --force --since --until "
        "--new-timetable"
    ),
    "retime": (
        "--changes --keep-layover --hourly-cost --hub -o --out --rules --config --feed --json "
        "--force"
    ),
    "app": ("--port --no-browser"),
    "evaluate": (
        "--observed --simulate --timed-only --hub --current --seed --no-tracked --rules --config "
        "--feed --json --call-share --all"
    ),
    "export": ("--format -o --out --kind --on-call --mapping --codespace --rules --feed --force"),
    "compare": ("-o --out --date --config --with --feed --carry-edits --json --force"),
}
COLUMNS = {
    "rules": (
        "rule_id service_date bank_id hub_id hub_name kind from_trip_id from_route_id "
        "from_stop_id from_stop_sequence arrival_time to_trip_id to_route_id to_stop_id "
        "to_stop_sequence departure_time walk_s tau_s last_trip k_stops onboard_riders "
        "transfer_riders max_hold_s hold_within_stops hold_within_stop_name miss_prob_no_hold "
        "miss_prob_with_hold break_even_riders saving_rider_min slack_s tracked_hold_s cap_s "
        "gap_s day_type from_service_date from_route_name from_origin to_route_name "
        "to_destination lateness_source onboard_source transfer_source walk_source "
        "block_source call_1_s call_2_s call_3_s call_grace_s from_feed approximate_time"
    ),
    "banks": (
        "bank_id service_date day_type hub_id hub_name kind time pattern first_arrival "
        "first_departure last_departure from_routes to_routes last_trips connections holds "
        "transfer_riders missed_no_hold missed_with_hold saving_rider_min missed_today "
        "missed_with_card stranded_today stranded_with_card on_time_today on_time_with_card"
    ),
    "hubs": (
        "hub_id hub_name kind lat lon stop_ids routes pattern chance banks connections holds "
        "transfer_riders missed_no_hold missed_with_hold saving_rider_min timed_transfer_riders "
        "nearly_timed missed_today missed_with_card stranded_today stranded_with_card "
        "on_time_today on_time_with_card card_date"
    ),
    "advice": (
        "rule_id service_date hub_name from_route_name arrival_time to_route_name "
        "departure_time miss_prob_no_hold change change_s miss_prob_after other_connections "
        "gain_rider_min advice"
    ),
}
SETTINGS = (
    "onboard transfers downstream_share block_end_riders turnaround_min max_hold_min "
    "last_trip_max_hold_min last_trip_penalty_min longest_wait_min min_headway_min "
    "max_gap_min walk_min a b delta2 per_min start_mean_min start_variance hub_radius_m "
    "walk_speed_m_s pulse_significance seed lateness knock_on ignore_declared join_stops "
    "exclude_stops encoding date_order observed_columns ridership_columns "
    "wait_weight boardings transfer_share on_time on_time_early_min on_time_late_min "
    "early_share neighbour_reach_m current timed_hubs feed_names card keep_on_time call_share "
    "card_effective card_note"
)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_takes_its_released_arguments(name):
    now = inspect.signature(operator.attrgetter(name)(gtfshold)).parameters
    now = {key: each for key, each in now.items() if key != "self"}
    in_order, _, by_name = FUNCTIONS[name].partition("*")
    released = dict(word.partition("=")[::2] for word in (in_order + by_name).split())
    positional = [key for key, each in now.items() if each.kind == each.POSITIONAL_OR_KEYWORD]
    assert positional[: len(in_order.split())] == list(released)[: len(in_order.split())]
    assert released.keys() <= now.keys()
    for key, each in now.items():
        if key not in released:
            assert each.default is not each.empty
        elif released[key]:
            assert repr(each.default) == released[key]


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_takes_its_released_options(name):
    options = {flag for each in main.commands[name].params for flag in each.opts}
    assert set(COMMANDS[name].split()) <= options


@pytest.mark.parametrize("name", COLUMNS)
def test_the_released_columns_come_first(name, quillford, written):
    released = COLUMNS[name].split()
    assert list(getattr(quillford, name))[: len(released)] == released
    assert list(frame((written / f"{name}.csv").read_bytes()))[: len(released)] == released


def test_the_cards_columns_remain(quillford, written):
    released = (
        "hub day_type route from_route from until next_bus_over_min next_bus_up_to_min last_trip "
        "one_rider_min two_riders_min more_riders_min grace_min"
    )
    assert list(quillford.cards)[:13] == released.split()
    assert list(frame((written / "card.csv").read_bytes()))[:13] == released.split()


def test_the_released_settings_and_attributes_remain(quillford):
    assert set(SETTINGS.split()) <= quillford.about["settings"].keys()
    assert isinstance(quillford, gtfshold.Analysis)
    assert quillford.warnings == quillford.about["warnings"]
    assert "Quillford" in quillford.summary()
    assert issubclass(gtfshold.GtfsholdError, ValueError)
