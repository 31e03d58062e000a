import pytest

from traffic_core.bays import two_lane_flows


@pytest.mark.parametrize(
    ("left_straight_right", "inner", "outer"),
    [
        ((0.1, 0.6, 0.1), (0.3, 0.1), (0.4, 0)),
        ((0.5, 0.1, 0.1), (0, 0.5), (0.2, 0)),
        ((0.1, 0.1, 0.5), (0.1, 0.1), (0.5, 0)),
    ],
)
def test_only_those_who_go_straight_even_out_two_lanes(left_straight_right, inner, outer) -> None:
    assert two_lane_flows(left_straight_right, 0) == (pytest.approx(inner), pytest.approx(outer))
