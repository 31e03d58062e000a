"""docs/client.md, with no extra but the client's."""

import re
import subprocess
import sys
from contextlib import closing
from pathlib import Path

from clearlane import client
from clearlane.main import EXTRA_BY_MODULE
from tests.clearlane.client.test_client import Roadside
from tests.support.publishing import publish, python_running, weights_of
from tests.support.waiting import wait_for
from traffic_core.messaging.broker import parse_broker

PAGE = (Path(__file__).parents[3] / "docs/client.md").read_text()
FOLLOWER, CONTROLLER = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
CLIENT_ALONE = f"import sys\nsys.modules.update(dict.fromkeys({sorted(set(EXTRA_BY_MODULE) - {'aiomqtt'})}))\n"


def test_the_first_program_prints_the_weights(broker):
    publish(broker, ("weights", "a", weights_of("a", 7.5)))
    with python_running("-c", CLIENT_ALONE + FOLLOWER, CLEARLANE_BROKER=broker.url) as program:
        assert program.stdout.readline() == "a in out 7.5\n"


def test_the_second_program_drives_an_agent(broker):
    code = CLIENT_ALONE + FOLLOWER.replace("asyncio.run", f"{CONTROLLER}\nasyncio.run")
    with closing(Roadside(parse_broker(broker.url))) as roadside:
        roadside.corner.traffic(30)
        with python_running("-c", code, CLEARLANE_BROKER=broker.url):
            wait_for(lambda: roadside.exchange() or roadside.asked_for() == 1)


def test_the_page_tells_of_all_that_a_client_can_do():
    assert all(f"| `{name}" in PAGE for name in vars(client.Client) if not name.startswith("_"))


def test_every_promised_name_is_still_there():
    promised = "Approach ClearlaneError Client Crossing Group Lane Lanes Movement PlanStep Report Site Stage Totals"
    assert {*promised.split(), "TurnWeight", "Vehicles", "Weights"} <= set(client.__all__) <= set(vars(client))


def test_without_its_extra_the_import_gives_the_line_that_installs_it():
    code = "import sys\nsys.modules['aiomqtt'] = None\nimport clearlane.client"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert done.stderr.endswith("pip install 'clearlane[client]'\n")
