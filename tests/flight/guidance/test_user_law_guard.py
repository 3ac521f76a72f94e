import numpy as np
import pytest

from mqs_flight.flight.guidance.user_law import UserLaw
from tests.planning.scenes import formation

PLANNED = np.stack([np.pad(formation().reference, ((0, 0), (0, 1)), constant_values=1), *np.zeros((2, 4, 3))])
BUILT_IN = PLANNED + np.diag([0.01, 0, 0])[:, None]


def steered(law, t=1.0, usable=(True,) * 4, measured=PLANNED[0]):
    setpoints = BUILT_IN.copy()
    law.steer(t, np.array(usable), measured, np.zeros((4, 3)), np.full(4, 0.02), PLANNED[0], PLANNED, setpoints)
    return setpoints


def law_that_adds(order, amount, seconds=0.0):
    def run(rows):
        asked = rows["plan"].copy()
        asked[:, order, 1] += amount
        return asked, seconds

    return UserLaw(run, formation(), 1.0, 0.15)


def test_it_steers_the_followers_alone():
    setpoints = steered(law := law_that_adds(0, 0.1))
    assert not law.failure and (setpoints[:, :3] == BUILT_IN[:, :3]).all()
    assert setpoints[0, 3] == pytest.approx([0, 0.1, 1])


@pytest.mark.parametrize(
    ("order", "amount", "reason"),
    [(0, np.nan, "NaN"), (2, np.inf, "infinity"), (0, 0.31, "leap"), (1, 1.1, "speed"), (2, -6, "acceleration")],
)
def test_a_bad_setpoint_is_never_sent(order, amount, reason):
    assert (steered(law := law_that_adds(order, amount)) == BUILT_IN).all()
    assert reason in law.failure and "drone 4" in law.failure


def test_a_slow_law_fails_for_good_but_one_slow_tick_is_forgiven():
    times = iter([0.05, *[0.001] * 20, 0.05, 0.05, 0.05])
    law = UserLaw(lambda rows: (rows["plan"], next(times)), formation(), 1.0, 0.15)
    for _ in range(23):
        steered(law)
    assert not law.failure
    steered(law)
    assert "took too long" in law.failure and (steered(law) == BUILT_IN).all()


def test_an_unseen_neighbour_is_given_as_on_its_plan():
    seen = []
    law = UserLaw(lambda rows: (seen.append(rows[0].copy()) or rows["plan"], 0.0), formation(), 1.0, 0.15)
    measured = PLANNED[0] + [[np.nan], [0.02], [0], [0]]
    for t in (-0.5, 0.3, 0.31):
        steered(law, t, (False, True, True, True), measured)
    assert seen[-1]["neighbour_positions"] - seen[-1]["neighbour_plans"] == pytest.approx(
        np.outer([0, 0.02, 0], [1] * 3)
    )
    assert np.array([(row["t"], row["dt"]) for row in seen]).ravel() == pytest.approx([0, 0, 0.3, 0.3, 0.31, 0.01])
