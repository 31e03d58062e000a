"""What an orchestrator asks of a replica."""

from contextlib import closing

import httpx

from cloud_controller.controller import Controller
from cloud_controller.store.tables import Store
from cloud_controller.web import access
from cloud_controller.web.app import create_app, serving
from traffic_core.messaging.broker import parse_broker
from traffic_core.messaging.mqtt import Switchboard
from traffic_core.messaging.topics import Topics

PATIENCE_S = 60


def test_a_replica_is_always_alive_but_ready_only_while_it_has_the_broker(broker, redis_server, monkeypatch):
    monkeypatch.setenv(access.TOKEN_VARIABLE, "a-token-for-this-test-only")
    with closing(Switchboard()) as switchboard, closing(Store(redis_server.url, "city")) as store:
        controller = Controller(switchboard, parse_broker(broker.url), Topics(), store)
        with serving(create_app(controller)) as url, httpx.Client(base_url=url, timeout=PATIENCE_S) as client:

            def probes():
                return [client.get(path).status_code for path in ("/healthz", "/readyz")]

            assert probes() == [200, 503]
            switchboard.connect_all(PATIENCE_S)
            redis_server.stop()
            controller.redis_sync.run_once()
            assert probes() == [200, 200]
            broker.stop()
            assert switchboard.poll_until(lambda: not controller.connection.online, PATIENCE_S)
            assert probes() == [200, 503]
