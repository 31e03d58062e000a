import pytest
from msgspec.structs import replace

from tests.support.damage import damaged
from tests.support.documented_site import SITE_TOML
from traffic_core.errors import ClearlaneError
from traffic_core.files.network_file import check_together, load_network, load_sites, save_network
from traffic_core.files.site_file import load_site
from traffic_core.street.network import Junction, Network, Road, Turn

NETWORK = Network(
    format=1,
    name="mill",
    geographic=False,
    junctions=(Junction(id="a", position=(0, 0)), Junction(id="b", position=(9, 0))),
    roads=tuple(
        Road(id=name, start=start, end=end, length_m=9, speed_mps=9, shape=((0, 0), (9, 0)))
        for name, start, end in (("high-in", "a", "b"), ("high-out", "b", "a"))
    ),
    turns=(Turn(from_road="high-in", to_road="high-out", site="mill-lane", movement="high-through"),),
)


@pytest.fixture
def site(tmp_path):
    (tmp_path / "example.toml").write_text(SITE_TOML)
    site = load_site(tmp_path / "example.toml")
    save_network(tmp_path, NETWORK, [site])
    return site


def test_a_saved_network_loads_as_it_was(tmp_path, site):
    assert (load_network(tmp_path), load_sites(tmp_path)) == (NETWORK, [site])


def test_saving_again_replaces_untouched_sites_and_removes_those_that_are_gone(tmp_path, site):
    other = replace(site, id="other")
    assert save_network(tmp_path, NETWORK, [other]) == []
    assert load_sites(tmp_path) == [other]


def test_an_edited_site_survives_every_later_import_until_told_otherwise(tmp_path, site):
    path = tmp_path / "sites" / "mill-lane.toml"
    path.write_text(path.read_text().replace("3.5", "4.5"))
    for _ in range(2):
        assert save_network(tmp_path, NETWORK, [site]) == [path]
        assert load_sites(tmp_path)[0].groups[1].yellow_s == 4.5
    assert save_network(tmp_path, NETWORK, [site], overwrite=True) == []
    assert load_sites(tmp_path) == [site]


def test_two_files_may_not_hold_one_site(tmp_path, site):
    (tmp_path / "sites" / "copy.TOML").write_text(SITE_TOML)
    with pytest.raises(ClearlaneError, match='"mill-lane" is used twice'):
        load_sites(tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format": 2}, "only format 1"), ({"junctions": ()}, 'junction "a"'), ({"roads": ()}, 'road "high-in"')],
)
def test_an_unsound_road_graph_is_refused(tmp_path, change, message):
    save_network(tmp_path, replace(NETWORK, **change), [])
    with pytest.raises(ClearlaneError, match=message):
        load_network(tmp_path)


def test_a_turn_must_name_a_movement_of_its_site(tmp_path, site):
    with pytest.raises(ClearlaneError, match='movement "high-through"'):
        check_together(NETWORK, [replace(site, movements=site.movements[1:])], tmp_path)


def test_a_damaged_road_graph_loads_or_is_refused_by_name(tmp_path, site):
    path, refusals = tmp_path / "network.json", []
    for content in [*damaged(path.read_bytes(), 400), b"[" * 100_000]:
        path.write_bytes(content)
        try:
            load_network(tmp_path)
        except ClearlaneError as error:
            refusals.append(str(error))
    assert refusals and all("network.json" in refusal for refusal in refusals)
