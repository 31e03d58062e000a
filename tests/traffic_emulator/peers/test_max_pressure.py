from tests.support import network_shapes
from traffic_emulator.peers.max_pressure import MaxPressure, Signal
from traffic_emulator.peers.plans import adaptive_programmes, pressure_signals
from traffic_import.opening import open_scenario

SIGNAL = Signal(id="c", stages=["Gr", "rG"], yellow_s=[3, 3], intergreen_s=[5, 5])


def shown(approaching, halted_beyond, seconds):
    control, states = MaxPressure(SIGNAL), []
    for _ in range(seconds):
        if control.is_choosing():
            control.choose(approaching, halted_beyond)
        states.append(control.show())
    return states


def test_it_changes_to_the_longer_queue_after_minimum_green_yellow_and_clearance():
    assert shown({0: 1, 1: 4}, {0: 0, 1: 0}, 20) == ["Gr"] * 5 + ["yr"] * 3 + ["rr"] * 2 + ["rG"] * 10


def test_it_stays_where_the_longer_queue_has_nowhere_to_go():
    assert shown({0: 1, 1: 4}, {0: 0, 1: 6}, 20) == ["Gr"] * 20


def test_it_keeps_the_programmes_own_safety_times(tmp_path):
    (signal,) = pressure_signals(open_scenario(network_shapes.red_amber(tmp_path), tmp_path / "work"))
    assert (len(signal.stages), set(signal.yellow_s), set(signal.intergreen_s)) == (2, {3}, {6})


def test_sumos_controllers_may_stretch_the_stages_but_not_the_changes(tmp_path):
    (logic,) = adaptive_programmes(open_scenario(network_shapes.red_amber(tmp_path), tmp_path / "work"), "actuated")
    assert [phase.get("minDur") for phase in logic] == ["5", None, None, None] * 2
