"""A cabinet's detector channel, which may join the loops of several lanes."""

from edge_agent.records.events import Event

MAIN, SIDE, EASTBOUND = 0, 2, 2  # two stages, and a detector


def pulse(street, stage, seconds):
    """Two actuations a second, as four saturated lanes give."""
    for _ in range(2 * seconds):
        for change, tenths in ((street.ring.detectors.add, 2), (street.ring.detectors.discard, 3)):
            change(EASTBOUND)
            street.bench.decide(stage)
            street.bench.run(tenths / 10)


def test_several_busy_lanes_on_one_channel_are_counted_and_not_taken_for_chatter(at_cabinet):
    street = at_cabinet()
    street.want(MAIN, 20)
    pulse(street, MAIN, 20)
    street.want(MAIN, 2)
    assert not street.events(Event.DETECTOR_CHATTERING)
    assert street.agent.report(street.bench.now).totals.passed[0] == 40


def test_a_channel_that_pulses_as_fast_on_red_chatters(at_cabinet):
    street = at_cabinet()
    street.want(SIDE, 30)
    pulse(street, SIDE, 10)
    assert street.events(Event.DETECTOR_CHATTERING) == [(Event.DETECTOR_CHATTERING, EASTBOUND)]
