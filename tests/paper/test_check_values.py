import json

import pytest

import gtfshold
from tests.towns import run

# k, mean, variance, W(0), t* and W(t*) under Eq. 2, the case, and the least W under Eq. 4.
TABLE = [
    (1, 2.750, 1.500, 335.99, 4.824, 100.45, 2, 65.89),
    (2, 5.425, 2.235, 307.13, 7.668, 142.52, 2, 106.29),
    (3, 8.047, 2.595, 274.41, 10.254, 176.83, 2, 142.05),
    (4, 10.633, 2.772, 242.08, 12.716, 207.77, 2, 175.76),
    (5, 13.193, 2.858, 210.08, 0, 210.08, 3, 208.42),
    (6, 15.735, 2.900, 178.31, 0, 178.31, 3, 178.31),
    (8, 20.785, 2.931, 115.18, 0, 115.18, 3, 115.18),
    (10, 25.810, 2.939, 52.38, 0, 52.38, 4, 52.38),
]


def curve(*options):
    return json.loads(run("curve", "--json", "--stops-away", *options).stdout)


@pytest.mark.parametrize(("k", "mean", "variance", "now", "time", "best", "case", "early"), TABLE)
def test_the_papers_example(k, mean, variance, now, time, best, case, early):
    fixed = curve(k)
    assert (fixed["mean_min"], fixed["variance_min2"]) == pytest.approx((mean, variance), abs=1e-3)
    assert fixed["dispatch_min"] == pytest.approx(time, abs=0.02)
    assert (fixed["wait_at_zero"], fixed["wait_at_optimum"]) == pytest.approx((now, best), abs=0.1)
    assert fixed["case"] == case
    assert curve(k, "--policy", "early")["wait_at_optimum"] == pytest.approx(early, abs=0.1)


def test_the_papers_own_cases_come_from_using_the_variance_as_the_sd():
    found = {k: curve(k, "--sd", variance) for k, _, variance, *_ in TABLE}
    times = [found[k]["dispatch_min"] for k in (1, 2, 3, 4, 5)]
    assert times == pytest.approx([5.100, 8.121, 10.601, 12.857, 0], abs=0.02)
    assert [each["case"] for each in found.values()] == [1, 2, 2, 2, 3, 3, 4, 4]
    assert curve(5, "--sd", 2.858, "--policy", "early")["dispatch_min"] == 0


def test_with_a_of_one_the_bus_holds_up_to_three_stops():
    assert [k for k in range(1, 8) if gtfshold.curve(k, a=1).dispatch_min] == [1, 2, 3]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["0"], "number of stops"),
        (["2", "--sd", "-1"], "standard deviation"),
        (["2", "--sd", "nan"], "standard deviation"),
        (["2", "--tau", "0"], "tau"),
        (["2", "--b", "-2"], "b is"),
        (["2", "--delta2", "-1"], "delta2"),
        (["2", "--onboard", "-3"], "on board"),
        (["900", "--b", "5"], "beyond all bounds"),
        (["2", "--plot", "curve.bmp"], ".png"),
    ],
)
def test_impossible_parameters_are_named(options, cause):
    result = run("curve", "--stops-away", *options)
    assert result.exit_code == 1
    assert cause in result.stderr


def test_failed_assumptions_are_warned_of():
    assert "before time 0" in run("curve", "--stops-away", 1).stderr
    assert "after the next bus" in run("curve", "--stops-away", 11).stderr
    assert not run("curve", "--stops-away", 4).stderr


def test_a_plot_replaces_an_earlier_plot_but_no_other_file(tmp_path):
    plot, other = tmp_path / "w.png", tmp_path / "photo.png"
    other.write_bytes(b"mine")
    codes = [run("curve", "--stops-away", 3, "--plot", p).exit_code for p in (plot, plot, other)]
    assert codes == [0, 0, 1]
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert other.read_bytes() == b"mine"
