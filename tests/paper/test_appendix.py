import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gtfshold import GtfsholdError
from gtfshold.paper import lateness_by_recursion, lateness_in_closed_form


@pytest.mark.parametrize("seed", range(4))
def test_every_moment_agrees_with_simulated_buses(seed):
    random = np.random.default_rng(seed)
    a, b, delta2 = (random.uniform(*span, 6) for span in ((-0.5, 1), (-0.8, 0.1), (0.5, 3)))
    table, late = lateness_by_recursion(6, a, b, delta2, late_min=2), np.full(200_000, 2.0)
    for k, row in enumerate(table.to_numpy()):
        delay = random.normal(a[k] + b[k] * late, np.sqrt(delta2[k]))
        before, late = late, late + delay
        seen = [delay.mean(), delay.var(), late.mean(), late.var()]
        for other in (late, before):
            covariance = np.cov(delay, other)[0, 1]
            seen += [covariance, covariance / delay.std() / max(other.std(), 1e-9)]
        assert row == pytest.approx(seen, rel=0.02, abs=0.02)


@given(
    st.integers(1, 25), st.floats(-1, 1), st.floats(-1, 0.2), st.floats(0.01, 5), st.floats(-3, 9)
)
def test_the_closed_form_is_the_recursion(stops, a, b, delta2, late):
    closed = lateness_in_closed_form(stops, a, b, delta2, late_min=late)
    stepped = lateness_by_recursion(stops, a, b, delta2, late_min=late)
    assert closed.to_numpy() == pytest.approx(stepped.to_numpy(), rel=1e-6, abs=1e-6)
    variance = delta2 * (1 + b * b * sum((1 + b) ** (2 * j) for j in range(stops - 1)))
    assert closed["delay_variance"].iloc[-1] == pytest.approx(variance)


def test_the_wrong_number_of_segments_is_refused():
    with pytest.raises(GtfsholdError, match="b has 2 values"):
        lateness_by_recursion(3, 0.2, [-0.1, -0.2], 1)
