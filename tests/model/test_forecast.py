import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gtfshold.model.forecast import PRESETS, Lateness, Shape, Spread

laws = st.builds(
    Lateness, st.floats(-1, 1), st.one_of(st.just(0.0), st.floats(-0.9, 0.1)), st.floats(0, 5)
)


@given(laws, st.floats(0, 60), st.floats(0, 1), st.floats(-5, 20), st.floats(0, 20))
def test_splitting_a_segment_changes_no_forecast(law, minutes, share, mean, var):
    in_two = law.advance(*law.advance(mean, var, share * minutes), (1 - share) * minutes)
    assert in_two == pytest.approx(law.advance(mean, var, minutes), abs=1e-8)


@given(laws, st.floats(-5, 20), st.floats(0, 20))
def test_one_stated_segment_is_the_papers_recursion(law, mean, var):
    expected = law.a + (1 + law.b) * mean, law.delta2 + (1 + law.b) ** 2 * var
    assert law.advance(mean, var, law.per_min) == pytest.approx(expected, abs=1e-9)


def test_the_typical_shape_is_scipys_johnson_su_at_the_given_mean_and_variance():
    law, times = PRESETS["typical"], np.linspace(-10, 60, 141)
    raw = stats.johnsonsu(-0.82, 1.74)
    scale = 3 / raw.std()
    truth = stats.johnsonsu(-0.82, 1.74, 2 - scale * raw.mean(), scale)
    spread = Spread.of(np.array([2.0]), np.array([9.0]), Shape.of(law.skew, law.tail))
    assert spread.cdf(times) == pytest.approx(truth.cdf(times), abs=1e-5)
    mean, square = spread.at_least(1.0)
    assert mean[0] == pytest.approx(truth.expect(lambda t: max(t, 1)), abs=1e-3)
    assert square[0] == pytest.approx(truth.expect(lambda t: max(t, 1) ** 2), abs=1e-2)


def test_the_plain_shape_is_normal():
    z = np.linspace(-5, 5, 21)
    assert Shape.of().cdf(z) == pytest.approx(stats.norm.cdf(z), abs=1e-5)
