"""Makes a scenario's XML files fit to run: readable by SUMO, and writing nothing beside themselves."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from traffic_core.errors import ClearlaneError
from traffic_import.sumo.xml_files import XmlFile, write_xml

NOWHERE = "NUL"  # SUMO's name, on every system, for output that is thrown away
OUTPUT_ATTRIBUTES = ("file", "output", "dest")
OUTPUT_PARAMETERS = ("file", "device.ssm.file", "device.toc.file")
# On these, `file` names something to read.
READERS = ("rerouter", "variableSpeedSign", "calibrator")
MAX_INCLUDE_DEPTH = 8
# SUMO splits lists of files at commas, decodes %, expands ${...} and takes "host:port" for a socket.
SPECIAL_IN_PATHS = re.compile(r"[,;%$]|(?<!^\w):")


def definitions(paths: Iterable[Path], depth: int = 0) -> Iterator[tuple[Path, Element]]:
    """Each top-level element with its file, in the order that SUMO loads them: an include stands for what it names."""
    for path in paths:
        for node in XmlFile(path):
            if node.tag == "include" and "href" in node.attrib and depth < MAX_INCLUDE_DEPTH:
                yield from definitions([path.parent / node.attrib["href"]], depth + 1)
            else:
                yield path, node


class RunFiles:
    """Hands out each file as it is where that is harmless, and otherwise a cleaned copy in `work_dir`."""

    def __init__(self, work_dir: Path) -> None:
        self._work_dir = work_dir
        self._cleaned: dict[Path, Path] = {}

    def clean(self, path: Path, depth: int = 0) -> Path:
        path = path.resolve()
        if depth > MAX_INCLUDE_DEPTH:
            raise ClearlaneError(f"{path}: includes itself, or is included more than {MAX_INCLUDE_DEPTH} deep")
        if path not in self._cleaned:
            file = XmlFile(path)
            changes = sum(self._redirect(node, path, depth) for top in file for node in top.iter())
            changes += self._redirect(file.root, path, depth)
            harmless = file.plain and not changes and not SPECIAL_IN_PATHS.search(str(path))
            self._cleaned[path] = path if harmless else self._copy(file, depth)
        return self._cleaned[path]

    def _copy(self, file: XmlFile, depth: int) -> Path:
        def redirected(top: Element) -> Element:
            for node in top.iter():
                self._redirect(node, file.path, depth)
            return top

        name = re.sub(r"[^A-Za-z0-9.-]+", "-", file.path.name.removesuffix(".gz"))
        copy = self._work_dir / f"cleaned-{len(self._cleaned)}-{name}"
        return write_xml(copy, file.root.tag, map(redirected, file), file.root.attrib)

    def _redirect(self, node: Element, path: Path, depth: int) -> bool:
        """Point the element's outputs nowhere, and its inputs at files that a copy will find too."""
        changes = {name: NOWHERE for name in OUTPUT_ATTRIBUTES if name in node.attrib}
        if node.tag == "param" and node.get("key") in OUTPUT_PARAMETERS:
            changes["value"] = NOWHERE
        nested = "href" if node.tag == "include" else "file" if node.tag in READERS else None
        if nested and node.get(nested):
            changes[nested] = str(self.clean(path.parent / node.attrib[nested], depth + 1))
        if "edgesFile" in node.attrib:
            changes["edgesFile"] = str(path.parent / node.attrib["edgesFile"])
        node.attrib.update(changes)
        return bool(changes)
