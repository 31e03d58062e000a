"""Small scenarios in each of the shapes that SUMO networks come in. `SHAPES[name](folder)` gives a .sumocfg."""

import gzip
from collections.abc import Callable, Sequence
from pathlib import Path

from traffic_import.sumo.tools import run_tool

Shape = Callable[[Path], Path]

SHAPES: dict[str, Shape] = {}
UNDRIVEN = {"level_crossing", "rail_signal", "single_stage", "switched_off"}
ARMS = {"n": (0, 200), "e": (200, 0), "s": (0, -200), "w": (-200, 0)}
TRIPS = (("n", "s"), ("s", "n"), ("e", "w"), ("w", "e"), ("n", "e"), ("w", "n"))
TWO_STAGES = "GGgrrrGGgrrr 20, yyyrrryyyrrr 3, rrrGGgrrrGGg 20, rrryyyrrryyy 3"


def shape(build: Shape) -> Shape:
    SHAPES[build.__name__] = build
    return build


def node(name: str, x: float, y: float, more: str = "") -> str:
    return f'<node id="{name}" x="{x}" y="{y}" {more}/>'


def street(a: str, b: str, more: str = "") -> str:
    return "".join(f'<edge id="{x}{y}" from="{x}" to="{y}" speed="13.89" {more}/>' for x, y in ((a, b), (b, a)))


SIGNAL = node("c", 0, 0, 'type="traffic_light"')
ARM_ENDS = "".join(node(arm, *at) for arm, at in ARMS.items())


def arms(ends: str = "nesw", more: str = "") -> str:
    return "".join(street(end, "c", more) for end in ends)


def flows(trips: Sequence[tuple[str, str]], begin_s: int = 0) -> str:
    period = f'begin="{begin_s}" end="{begin_s + 240}" period="20"'
    return "".join(f'<flow id="{a}-{b}" from="{a}" to="{b}" {period}/>' for a, b in trips)


def programme(phases: str, more: str = 'programID="own"', kind: str = "static") -> str:
    """Such as "GGrr 20, yyrr 3". The crossroads' links are right, through and left, from north, east, south, west."""
    parts = [[*phase.split(maxsplit=2), ""] for phase in phases.split(",")]  # a phase may end in further attributes
    body = "".join('<phase state="{}" duration="{}" {}/>'.format(*part) for part in parts)
    return f'<tlLogic id="c" type="{kind}" {more}>{body}</tlLogic>'


def scenario(
    folder: Path,
    nodes: str,
    edges: str,
    routes: str,
    *,
    options: Sequence[str] = (),
    connections: str = "",
    signals: str = "",
    additional: str = "",
    settings: str = '<end value="300"/>',
) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    inputs = []
    for flag, root, body in (
        ("-n", "nodes", nodes),
        ("-e", "edges", edges),
        ("-x", "connections", connections),
        ("-i", "tlLogics", signals),
    ):
        (folder / f"{root}.xml").write_text(f"<{root}>{body}</{root}>", encoding="utf-8")
        inputs += [flag, f"{root}.xml"]
    run_tool("netconvert", *inputs, "--no-turnarounds", *options, "-o", "shape.net.xml", folder=folder)
    (folder / "shape.rou.xml").write_text(f"<routes>{routes}</routes>", encoding="utf-8")
    (folder / "shape.add.xml").write_text(f"<additional>{additional}</additional>", encoding="utf-8")
    config = folder / "shape.sumocfg"
    files = '<net-file value="shape.net.xml"/><route-files value="shape.rou.xml"/>'
    files += '<additional-files value="shape.add.xml"/>'
    config.write_text(f"<configuration>{files}{settings}</configuration>", encoding="utf-8")
    return config


def crossroads(folder: Path, *options: str, more_routes: str = "", begin_s: int = 0, **parts: str) -> Path:
    """The signal "c", with one lane each way on four arms."""
    routes = flows([(f"{a}c", f"c{b}") for a, b in TRIPS], begin_s) + more_routes
    return scenario(folder, SIGNAL + ARM_ENDS, arms(), routes, options=options, **parts)


def under(folder: Path, phases: str) -> Path:
    """The crossroads, with a fixed programme of its own."""
    return crossroads(folder, additional=programme(phases))


@shape
def plain(folder: Path) -> Path:
    return crossroads(folder)


@shape
def several_junctions(folder: Path) -> Path:
    signal = 'type="traffic_light" tl="c"'
    nodes = node("a", 0, 0, signal) + node("b", 30, 0, signal) + node("w", -200, 0) + node("e", 230, 0)
    nodes += node("n", 0, 200) + node("s", 30, -200)
    edges = street("w", "a") + street("a", "b") + street("b", "e") + street("n", "a") + street("s", "b")
    return scenario(folder, nodes, edges, flows([("wa", "be"), ("eb", "an"), ("na", "bs"), ("sb", "aw")]))


@shape
def shared_indices(folder: Path) -> Path:
    return crossroads(folder, "--tls.group-signals")


@shape
def unused_indices(folder: Path) -> Path:
    phases = "GGgrrrGGgrrrGr 20, yyyrrryyyrrryr 3, rrrGGgrrrGGgrG 20, rrryyyrrryyyry 3"
    return under(folder, phases)


WALKERS = '<personFlow id="p" begin="0" end="200" period="40" departPos="-20"><walk from="nc" to="cs" arrivalPos="20"/>'
WALKERS += "</personFlow>"


@shape
def crossings(folder: Path) -> Path:
    return crossroads(folder, "--sidewalks.guess", "--crossings.guess", more_routes=WALKERS)


@shape
def crossing_on_a_vehicle_index(folder: Path) -> Path:
    connections = '<crossing node="c" edges="ec ce" linkIndex="1"/>'
    phases = TWO_STAGES.replace("GGgrrrGGgrrr", "gGgrrrgGgrrr")
    return crossroads(folder, "--sidewalks.guess", connections=connections, additional=programme(phases))


@shape
def no_yellow(folder: Path) -> Path:
    return under(folder, "GGgrrrGGgrrr 20, rrrGGgrrrGGg 20")


@shape
def all_red(folder: Path) -> Path:
    return crossroads(folder, "--tls.allred.time=2", "--tls.yellow.time=4")


@shape
def red_amber(folder: Path) -> Path:
    phases = "GGgrrrGGgrrr 20, yyyrrryyyrrr 3, rrrrrrrrrrrr 2, rrruuurrruuu 1, "
    phases += "rrrGGgrrrGGg 20, rrryyyrrryyy 3, rrrrrrrrrrrr 2, uuurrruuurrr 1"
    return under(folder, phases)


@shape
def turn_on_red(folder: Path) -> Path:
    phases = "GGgsrrGGgsrr 20, yyysrryyysrr 3, srrGGgsrrGGg 20, srryyysrryyy 3"
    return under(folder, phases)


@shape
def dark_signals(folder: Path) -> Path:
    phases = "oGgrrrGGgrrr 20, oyyrrryyyrrr 3, OrrGGgrrrGGg 20, orryyyrrryyy 3"
    return under(folder, phases)


@shape
def dark_in_part(folder: Path) -> Path:
    phases = "oGgrrrOGgrrr 20, oyyrrryyyrrr 3, orrGGgrrrGGg 20, orryyyrrryyy 3"
    return under(folder, phases)


@shape
def several_programmes(folder: Path) -> Path:
    running = programme(TWO_STAGES.replace(" 3", " 5"), 'programID="peak" offset="11"')
    return crossroads(folder, additional=programme(TWO_STAGES) + running)


@shape
def actuated(folder: Path) -> Path:
    return crossroads(folder, "--tls.default-type=actuated", "--tls.max-dur=100")


@shape
def nema(folder: Path) -> Path:
    return crossroads(folder, "--tls.default-type=NEMA")


@shape
def single_stage(folder: Path) -> Path:
    return under(folder, "GGggggGGgggg 60")


@shape
def timetable(folder: Path) -> Path:
    switches = '<WAUT id="day" refTime="0" startProg="0"><wautSwitch time="100" to="own"/></WAUT>'
    slower = programme("GGgrrrGGgrrr 20, yyyrrryyyrrr 5, rrrGGgrrrGGg 20, rrryyyrrryyy 3, rrrrrrrrrrrr 2")
    return crossroads(folder, additional=slower + switches + '<wautJunction wautID="day" junctionID="c"/>')


@shape
def switched_off(folder: Path) -> Path:
    return crossroads(folder, settings='<end value="300"/><tls.all-off value="true"/>')


@shape
def phase_next(folder: Path) -> Path:
    phases = 'GGgrrrGGgrrr 30 next="2", rrrGGgrrrGGg 30 next="4", yyyrrryyyrrr 5, rrrrrrrrrrrr 4 next="1", '
    return under(folder, phases + "rrryyyrrryyy 5, rrrrrrrrrrrr 4")


@shape
def choice_of_next(folder: Path) -> Path:
    """The protected lefts may be skipped, by a change with a longer yellow."""
    phases = (
        'GGgrrrGGgrrr 20 minDur="8" maxDur="40" next="4 1", yygrrryygrrr 3, rrGrrrrrGrrr 6, rryrrrrryrrr 3 next="5", '
    )
    phases += 'yyyrrryyyrrr 4, rrrGGgrrrGGg 20 minDur="8" maxDur="40", rrryyyrrryyy 3'
    return crossroads(folder, additional=programme(phases, kind="actuated"))


@shape
def short_left_phase(folder: Path) -> Path:
    phases = "rrrGGgrrrGGg 23, rrryygrrryyg 3, rrrrrGrrrrrG 4, rrrrryrrrrry 3, GGgrrrGGgrrr 24, yyyrrryyyrrr 3"
    return under(folder, phases)


@shape
def long_phases(folder: Path) -> Path:
    return under(folder, TWO_STAGES.replace(" 20", " 1000").replace(" 3", " 1000"))


@shape
def mesoscopic(folder: Path) -> Path:
    return crossroads(folder, settings='<end value="300"/><mesosim value="true"/><meso-junction-control value="true"/>')


@shape
def odd_steps(folder: Path) -> Path:
    return crossroads(folder, settings='<end value="300"/><step-length value="0.3"/>')


@shape
def eight_phases(folder: Path) -> Path:
    """Coordinated NEMA. The main street's lefts are protected and permitted, and one of them lags."""
    phases = (
        (1, "rrrrrrrrGrrr", 6, 10, 3, 1),
        (2, "GGgrrrrrrrrr", 12, 30, 4.5, 1.5),
        (3, "rrrrrrrrrrrG", 5, 8, 3, 1),
        (4, "rrrGGrrrrrrr", 8, 23, 3.5, 1.5),
        (5, "rrGrrrrrrrrr", 6, 12, 3, 1),
        (6, "rrrrrrGGgrrr", 12, 28, 4.5, 1.5),
        (7, "rrrrrGrrrrrr", 5, 10, 3, 1),
        (8, "rrrrrrrrrGGr", 8, 21, 3.5, 1.5),
    )
    phase = '<phase duration="99" name="{}" state="{}" minDur="{}" maxDur="{}" yellow="{}" red="{}" vehext="2"/>'
    settings = {"ring1": "1,2,3,4", "ring2": "6,5,7,8", "barrierPhases": "4,8", "barrier2Phases": "2,5"}
    settings |= {"coordinate-mode": "true", "total-cycle-length": "90"}
    body = "".join(f'<param key="{key}" value="{value}"/>' for key, value in settings.items())
    body += "".join(phase.format(*times) for times in phases)
    return crossroads(folder, additional=f'<tlLogic id="c" type="NEMA" programID="own" offset="10">{body}</tlLogic>')


@shape
def two_stage_bicycle_turn(folder: Path) -> Path:
    """Only cyclists use the junction, so nobody else calls the green that their second stop line shares."""
    nodes = SIGNAL + ARM_ENDS
    edges = arms(more='bikeLaneWidth="1.5"')
    turns = (("cw", 0, 'indirect="true"'), ("cn", 0, ""), ("cn", 1, ""), ("ce", 1, ""), ("cw", 1, ""))
    connections = "".join(f'<connection from="sc" to="{to}" fromLane="{n}" toLane="{n}" {m}/>' for to, n, m in turns)
    routes = '<vType id="bike" vClass="bicycle"/><trip id="late" type="bike" depart="0" from="sc" to="cw"/>'
    return scenario(folder, nodes, edges, routes, connections=connections)


@shape
def second_stop_line(folder: Path) -> Path:
    """The left turn from the north waits inside the junction for a stage of its own."""
    phases = "GGgrrrGGgrrrr 20, yyyrrryyyrrrr 3, rrrrrrrrrrrrG 6, rrrrrrrrrrrry 3, rrrGGgrrrGGgr 20, rrryyyrrryyyr 3"
    ways = [f'from="{a}c" to="c{"nesw"[(i - turn) % 4]}"' for i, a in enumerate("nesw") for turn in (1, 2, 3)]
    link = '<connection {} fromLane="0" toLane="0" {}/>'
    connections = "".join(link.format(way, 'contPos="7"' * (i == 2)) for i, way in enumerate(ways))
    signals = programme(phases, 'programID="0"')
    signals += "".join(
        link.format(w, f'tl="c" linkIndex="{i}"' + ' linkIndex2="12"' * (i == 2)) for i, w in enumerate(ways)
    )
    return crossroads(folder, connections=connections, signals=signals)


def _mid_block(folder: Path, crossing: str, phases: str) -> Path:
    nodes = SIGNAL + node("w", -200, 0) + node("e", 200, 0)
    edges = arms("we", 'sidewalkWidth="2"' * bool(crossing))
    routes = flows([("wc", "ce"), ("ec", "cw")])
    if crossing:
        routes += WALKERS.replace('"nc" to="cs"', '"wc" to="cw"')
    return scenario(folder, nodes, edges, routes, connections=crossing, signals=programme(phases, 'programID="0"'))


@shape
def mid_block(folder: Path) -> Path:
    return _mid_block(folder, '<crossing node="c" edges="wc cw"/>', "GGr 40, yyr 3, rrG 8, rrr 6")


@shape
def mid_block_without_footways(folder: Path) -> Path:
    return _mid_block(folder, "", "GG 30, yy 3, rr 9")


@shape
def crossing_timed_by_direction(folder: Path) -> Path:
    crossing = '<crossing node="c" edges="wc cw" linkIndex="2" linkIndex2="3"/>'
    return _mid_block(folder, crossing, "GGrr 30, yyrr 3, rrGr 8, rrrr 6, GGrr 30, yyrr 3, rrrG 8, rrrr 6")


def _beside_a_railway(folder: Path, nodes: str, road: str) -> Path:
    nodes += ARM_ENDS
    rails = '<edge id="nc" from="n" to="c" allow="rail"/><edge id="cs" from="c" to="s" allow="rail"/>'
    return scenario(folder, nodes, rails + street("w", road) + street(road, "e"), flows([(f"w{road}", f"{road}e")]))


@shape
def level_crossing(folder: Path) -> Path:
    return _beside_a_railway(folder, node("c", 0, 0, 'type="rail_crossing"'), "c")


@shape
def rail_signal(folder: Path) -> Path:
    return _beside_a_railway(folder, node("c", 0, 0, 'type="rail_signal"') + node("m", 0, 300), "m")


@shape
def left_hand(folder: Path) -> Path:
    return crossroads(folder, "--lefthand")


@shape
def metre_long_approach(folder: Path) -> Path:
    nodes = SIGNAL + ARM_ENDS
    nodes += node("m", -12, 0) + node("k", -100, 0) + node("j", -100, 100)
    edges = arms("nes") + street("m", "c", 'length="1"')
    edges += street("k", "m") + street("w", "k") + street("j", "k")
    return scenario(folder, nodes, edges, flows([("wk", "ce"), ("jk", "cn"), ("nc", "cs"), ("ec", "kw")]))


@shape
def gzipped(folder: Path) -> Path:
    config = crossroads(folder)
    for name in ("shape.net.xml", "shape.rou.xml"):
        (folder / f"{name}.gz").write_bytes(gzip.compress((folder / name).read_bytes()))
        (folder / name).unlink()
        config.write_text(config.read_text().replace(name, f"{name}.gz"))
    return config


@shape
def geographic(folder: Path) -> Path:
    nodes = node("c", 7, 51, 'type="traffic_light"')
    nodes += "".join(node(arm, 7 + x / 70_000, 51 + y / 111_000) for arm, (x, y) in ARMS.items())
    routes = flows([(f"{a}c", f"c{b}") for a, b in TRIPS])
    return scenario(folder, nodes, arms(), routes, options=["--proj.utm"])


@shape
def buses_and_parked_cars(folder: Path) -> Path:
    routes = '<vType id="bus" vClass="bus"/>'
    routes += '<trip id="bus" type="bus" depart="0" from="nc" to="cs"><stop busStop="stop" duration="60"/></trip>'
    routes += '<trip id="parked" depart="0" from="ec" to="cw">'
    routes += '<stop lane="ec_0" endPos="170" duration="200" parking="true"/></trip>'
    stop = '<busStop id="stop" lane="nc_0" startPos="160" endPos="180"/>'
    return crossroads(folder, more_routes=routes, additional=stop)


@shape
def clock_times(folder: Path) -> Path:
    return crossroads(folder, begin_s=7 * 3600, settings='<begin value="7:00:00"/><end value="7:05:00"/>')


@shape
def no_end(folder: Path) -> Path:
    return crossroads(folder, settings="")


@shape
def short_steps(folder: Path) -> Path:
    return crossroads(folder, settings='<end value="300"/><step-length value="0.25"/>')


@shape
def own_outputs(folder: Path) -> Path:
    settings = '<end value="300"/><tripinfo value="trips.xml"/><log value="log.txt"/><random value="true"/>'
    settings += '<save-state.times value="10"/><device.rerouting.output value="weights.xml"/>'
    settings += '<device.ssm.probability value="0.1"/><time-to-teleport value="77"/><osg-view value="true"/>'
    additional = '<inductionLoop id="loop" lane="nc_0" pos="10" period="60" file="loop.xml"/>'
    additional += '<timedEvent type="SaveTLSStates" dest="states.xml"/><include href="more/included.xml"/>'
    config = crossroads(folder, settings=settings, additional=additional)
    (folder / "more").mkdir()
    included = '<edgeData id="edges" file="edges.out.xml"/>' + programme(TWO_STAGES.replace(" 3", " 4"))
    (folder / "more" / "included.xml").write_text(f"<additional>{included}</additional>")
    return config
