"""Turns an OpenStreetMap extract into a SUMO network of its roads for cars."""

from pathlib import Path

import osmium

from traffic_core.errors import ClearlaneError
from traffic_core.files.text_files import MEGABYTE, read_bytes
from traffic_import.osm.locality import read_locality
from traffic_import.scenario import Locality
from traffic_import.sumo.run_files import RunFiles
from traffic_import.sumo.tools import run_tool
from traffic_import.sumo.xml_files import MAX_XML_BYTES

# Greater London is about half of this.
MAX_PBF_BYTES = 250 * MEGABYTE
# A node takes about 100 bytes as XML, so more objects than this would pass the limit for XML.
MAX_OBJECTS = MAX_XML_BYTES // 100
NETCONVERT_OPTIONS = (
    "--keep-edges.by-vclass=passenger",
    "--remove-edges.isolated",
    "--geometry.remove",
    "--junctions.join",  # a dual carriageway's crossing is mapped as several nodes
    "--tls.guess-signals",  # signals are mapped at their stop lines, not at the junction
    "--tls.discard-simple",
    "--tls.join",
    "--tls.allred.time=1",
    "--osm.turn-lanes",
    "--no-turnarounds.tls",
    "--output.street-names",
)


def convert_osm(path: Path, work_dir: Path) -> tuple[Path, Locality]:
    """The network's file, and where the extract says that it is."""
    unpacked = work_dir / "unpacked.osm"
    net_file = work_dir / "converted.net.xml"
    try:
        if path.suffix.lower() == ".pbf":
            _unpack(path, unpacked)
            source = unpacked
        else:
            source = RunFiles(work_dir).clean(path)
        name = source.name if source.parent == work_dir else source
        try:
            run_tool("netconvert", "--osm-files", name, "-o", net_file.name, *NETCONVERT_OPTIONS, folder=work_dir)
        except ClearlaneError as error:
            raise ClearlaneError(f"{path}: no road network could be made from it; {error}") from None
        return net_file, read_locality(source)
    finally:
        if unpacked != path.resolve():
            unpacked.unlink(missing_ok=True)


def _unpack(path: Path, target: Path) -> None:
    packed = osmium.io.FileBuffer(read_bytes(path, MAX_PBF_BYTES), "pbf")
    try:
        with osmium.SimpleWriter(osmium.io.File(str(target), "osm,add_metadata=false"), overwrite=True) as writer:
            for count, item in enumerate(osmium.FileProcessor(packed)):
                if count == MAX_OBJECTS:
                    raise ClearlaneError(f"{path}: holds more than {MAX_OBJECTS:,} objects; cut out a smaller area")
                writer.add(item)
    except (RuntimeError, UnicodeError) as error:
        raise ClearlaneError(f"{path}: not a readable .osm.pbf file: {error}") from None
