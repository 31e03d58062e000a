import pytest
from msgspec.structs import replace

from tests.support.crossroads import crossroads
from traffic_core.errors import ClearlaneError
from traffic_core.street.site_rules import validate


def spoilt(part, index, **changes):
    parts = list(getattr(crossroads(), part))
    parts[index] = replace(parts[index], **changes)
    return crossroads(**{part: tuple(parts)})


@pytest.mark.parametrize(
    ("site", "message"),
    [
        (crossroads(format=2), "format 2 is not one that this version reads"),
        (spoilt("lanes", 1, id="north"), 'the lane id "north" is used twice'),
        (spoilt("movements", 0, group="north-thru"), 'does not exist; did you mean "north-through"'),
        (spoilt("movements", 0, lanes=("north", "east")), "all of one approach"),
        (spoilt("movements", 0, group="walk"), 'is on the pedestrian group "walk"'),
        (spoilt("groups", 0, oncoming=("south-left",)), "add it to yields_to as well"),
        (spoilt("groups", 0, intergreen_s={"south-through": 9.0}), "add that group to its conflicts"),
        (spoilt("stages", 1, protected=("north-left", "east-through")), 'which conflicts with "east-through"'),
        (spoilt("stages", 1, protected=("north-left", "south-through")), 'make "north-left" yielding'),
        (spoilt("stages", 2, yielding=("east-left",)), 'no stage gives green to "west-left"'),
        (spoilt("stages", 2, max_green_s=2.0), "max_green_s below the min_green_s"),
        (spoilt("groups", 0, yellow_s=2.5), "yellow_s = 2.5; it needs 3 or more"),
        (spoilt("groups", 0, min_green_s=1.0), "min_green_s = 1; it needs 4 or more"),
        (spoilt("crossings", 0, length_m=30.0), 'the 30 m of crossing "east-arm" need 20 or more'),
        (crossroads(max_wait_s=30.0), "max_wait_s = 30 is too short"),
        (crossroads(untimed=True), "runs on the slot street only"),
    ],
)
def test_an_unsound_site_is_refused_with_its_file_and_the_cause(site, message):
    with pytest.raises(ClearlaneError, match=r"^main-st\.toml: ") as error:
        validate(site, "main-st.toml")
    assert message in str(error.value)


def test_leave_to_run_untimed_does_not_excuse_a_timed_site():
    with pytest.raises(ClearlaneError, match="yellow_s"):
        validate(spoilt("groups", 0, yellow_s=0.0), "main-st.toml", allow_untimed=True)
