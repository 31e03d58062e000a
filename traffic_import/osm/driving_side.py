"""Which side of the road a place drives on. A map seldom says, but time zones follow the borders."""

from collections import Counter
from statistics import median_low

from tzfpy import get_tz

from traffic_import.osm.street_map import StreetMap
from traffic_import.scenario import Side

CITIES_BY_REGION = {
    "Africa": "Blantyre Dar_es_Salaam Gaborone Harare Johannesburg Kampala Lusaka Maputo Maseru Mbabane Nairobi "
    "Windhoek",
    "America": "Anguilla Antigua Barbados Cayman Dominica Grand_Turk Grenada Guyana Jamaica Montserrat Nassau "
    "Paramaribo Port_of_Spain St_Kitts St_Lucia St_Thomas St_Vincent Tortola",
    "Asia": "Bangkok Brunei Colombo Dhaka Dili Famagusta Hong_Kong Jakarta Jayapura Karachi Kathmandu Kolkata "
    "Kuala_Lumpur Kuching Macau Makassar Nicosia Pontianak Singapore Thimphu Tokyo",
    "Atlantic": "Bermuda St_Helena Stanley",
    "Australia": "Adelaide Brisbane Broken_Hill Darwin Eucla Hobart Lindeman Lord_Howe Melbourne Perth Sydney",
    "Europe": "Dublin Guernsey Isle_of_Man Jersey London Malta",
    "Indian": "Christmas Cocos Mahe Maldives Mauritius",
    "Pacific": "Apia Auckland Bougainville Chatham Fakaofo Fiji Funafuti Guadalcanal Kanton Kiritimati Nauru Niue "
    "Norfolk Pitcairn Port_Moresby Rarotonga Tarawa Tongatapu",
}
LEFT_HAND_ZONES = frozenset(f"{region}/{city}" for region, all_ in CITIES_BY_REGION.items() for city in all_.split())
# Northern Vietnam keeps right, but shares Bangkok's zone. It lies north-east of these points, and Thailand does not.
NORTHERN_VIETNAM = ((102.0, 19.0), (105.0, 16.5))


def driving_side(streets: StreetMap) -> tuple[Side, str]:
    """The side, and how it is known."""
    tagged = Counter(way.tags.get("driving_side") for way in streets.streets())
    for side in Side:  # on a few streets, the tag marks an exception
        if 2 * tagged[side] > tagged.total():
            return side, "as the map's streets are tagged"
    points = [streets.points[node] for way in streets.streets() for node in way.nodes if node in streets.points]
    lon, lat = (median_low(axis) for axis in zip(*points, strict=True))
    zone = get_tz(lon, lat)
    if not zone or zone.startswith("Etc/"):
        return Side.RIGHT, "for want of a country at the map's position"
    if zone == "Asia/Bangkok" and any(lon > west and lat > south for west, south in NORTHERN_VIETNAM):
        return Side.RIGHT, "as in Vietnam"
    return Side.LEFT if zone in LEFT_HAND_ZONES else Side.RIGHT, f"as is usual where the map lies (time zone {zone})"
