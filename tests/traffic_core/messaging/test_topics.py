import pytest

from traffic_core.errors import ClearlaneError
from traffic_core.messaging.topics import CHANNELS, Topics


@pytest.mark.parametrize("channel", CHANNELS.values(), ids=CHANNELS)
def test_a_topic_parses_back_to_its_channel_and_site(channel):
    assert Topics().parse(Topics().of(channel, "main-st")) == (channel, "main-st")


@pytest.mark.parametrize(
    "topic",
    ["clearlane/other/report/a", "clearlane/city/gossip/a", "clearlane/city/report/a/b", "clearlane/city/report/a b"],
)
def test_any_other_topic_is_not_ours(topic):
    assert Topics("city").parse(topic) is None


@pytest.mark.parametrize("fleet", ["", "a/b", "#", "a+", "{1}", "a\n"])
def test_a_fleet_name_cannot_change_the_shape_of_a_topic(fleet):
    with pytest.raises(ClearlaneError, match="fleet name"):
        Topics(fleet)
