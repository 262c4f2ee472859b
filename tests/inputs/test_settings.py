import pytest

import gtfshold
from gtfshold import GtfsholdError
from gtfshold.inputs.settings import read_settings
from tests.towns import QUILLFORD, ROOT, TUESDAY, crossing

EXAMPLE = ROOT / "sample_feeds/quillford.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_overrides_apply_by_hub_route_and_time(encoding, tmp_path):
    (tmp_path / "s.toml").write_text(EXAMPLE.read_text(), encoding, newline="\r\n")
    analysis = gtfshold.analyze(QUILLFORD, dates=TUESDAY, config=tmp_path / "s.toml", onboard=9)
    rules = analysis.rules
    peak = (rules.hub_name == "Market Square") & rules.departure_time.between("07", "09")
    assert (set(rules.onboard_riders[peak]), set(rules.onboard_riders[~peak])) == ({25}, {9})
    assert rules.groupby(rules.to_route_id == "R").max_hold_s.max().tolist() == [480, 0]
    sources = analysis.about["sources"]
    assert [sources[key] for key in ("onboard", "transfers", "seed")] == [
        "option",
        "settings",
        "default",
    ]


def test_an_override_that_matches_nothing_is_warned_of():
    overrides = [{"hub": hub, "route": "1", "onboard": 30} for hub in ("MS", "QS")]
    (warning,) = gtfshold.analyze(QUILLFORD, config={"override": overrides}).warnings
    assert "override 2 matches no connection" in warning


def test_lateness_can_be_a_preset_or_your_own(tmp_path):
    town, own = crossing(tmp_path), {"start_mean_min": 0, "start_variance": 0, "a": 0}
    typical, paper, punctual = (
        town.analyze(**options).rules.iloc[0]
        for options in (
            {},
            {"lateness": "paper"},
            {"config": {"override": [own | {"route": "A", "delta2": 0.01}]}},
        )
    )
    assert typical.miss_prob_no_hold > paper.miss_prob_no_hold > punctual.miss_prob_no_hold == 0
    assert (paper.lateness_source, punctual.lateness_source) == (
        "assumed (paper)",
        "assumed (your settings)",
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("max_hold = 5", "Did you mean 'max_hold_min'"),
        ("[[override]]\nhub = 'Market Sqare'\nonboard = 3", "Did you mean 'Market Square'"),
        ("[[override]]\nroute = 'r'\nonboard = 3", "Did you mean 'R'"),
        ("[[override]]\nuntill = '9:00'\nonboard = 3", "Did you mean 'until'"),
        ("[[override]]\nseed = 3", "one value for the whole feed"),
        ("exclude_stops = ['Library']", "its stop_id, '201'"),
        ("lateness = 'typicl'", "Did you mean 'typical'"),
        ("onboard = -1", "from 0 to 5,000"),
        ("onboard = nan", "from 0 to 5,000"),
        ("onboard = 1,5", "not valid TOML"),
        ("format_version = 2", "upgrade gtfshold"),
    ],
)
def test_a_mistake_is_named_with_the_way_out(text, message, tmp_path):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(GtfsholdError, match=message):
        gtfshold.analyze(QUILLFORD, config=tmp_path / "s.toml")


@pytest.mark.parametrize("version", [1, "1", " 1 ", 1.0])
def test_the_format_version_may_be_typed_as_text(version):
    assert read_settings({"format_version": version, "onboard": 9})["onboard"] == 9


@pytest.mark.parametrize(("version", "advice"), [("one", "write 1"), ("2", "upgrade gtfshold")])
def test_only_a_later_format_version_asks_for_an_upgrade(version, advice):
    with pytest.raises(gtfshold.GtfsholdError, match=advice):
        read_settings({"format_version": version})


def test_numbers_in_quotes_and_spaces_pasted_from_a_web_page_are_read(tmp_path):
    text = 'onboard\u00a0=\u00a0"12"\ntransfers = "2.5"\nexclude_stops = ["a\u00a0b"]'
    (tmp_path / "s.toml").write_text(text, "utf-8")
    given = read_settings(tmp_path / "s.toml").given
    assert given == {"onboard": 12, "transfers": 2.5, "exclude_stops": ["a\u00a0b"]}
