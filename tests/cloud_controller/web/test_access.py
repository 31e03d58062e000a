"""The token and the limits, on a real server."""

import httpx
import pytest
from fastapi import FastAPI

from cloud_controller.web import access
from cloud_controller.web.app import serving
from traffic_core.errors import ClearlaneError

TOKEN = "a-token-for-this-test-only"


def small_app():
    app = FastAPI()
    for path in ("/", "/healthz"):
        app.api_route(path, methods=["GET", "POST"])(lambda: "hello")
    return app


@pytest.fixture(autouse=True)
def no_token(monkeypatch):
    monkeypatch.delenv(access.TOKEN_VARIABLE, raising=False)


@pytest.mark.parametrize(("host", "token"), [("0.0.0.0", ""), ("", ""), ("::", " "), ("127.0.0.1", "short")])
def test_a_server_does_not_start_off_loopback_without_a_token_or_anywhere_with_a_weak_one(monkeypatch, host, token):
    monkeypatch.setenv(access.TOKEN_VARIABLE, token)
    with pytest.raises(ClearlaneError, match=access.TOKEN_VARIABLE):
        access.token_for(host)


def test_the_token_is_needed_for_all_but_the_health_check(monkeypatch):
    monkeypatch.setenv(access.TOKEN_VARIABLE, TOKEN)
    with serving(small_app()) as url, httpx.Client(base_url=url, timeout=60) as client:
        assert client.get("/healthz").status_code == 200
        assert client.get("/").headers["www-authenticate"].startswith("Basic")
        for wrong in (f"Bearer {TOKEN}x", "Bearer", "Basic a", f"Digest {TOKEN}", TOKEN, b"Basic \xe9", b"Bearer \xe9"):
            assert client.get("/", headers={"Authorization": wrong}).status_code == 401
        assert client.get("/", headers={"Authorization": f"Bearer {TOKEN}", "Host": "controller"}).status_code == 200
        assert client.get("/", auth=("anyone", TOKEN)).status_code == 200


def test_oversized_requests_and_those_of_foreign_pages_are_refused():
    with serving(small_app()) as url, httpx.Client(base_url=url, timeout=60) as client:
        assert client.post("/", content=b"x" * access.MAX_BODY_BYTES, headers={"Origin": url}).status_code == 200
        assert client.post("/", content=b"x" * (access.MAX_BODY_BYTES + 1)).status_code == 413
        assert client.post("/", content=iter([b"x"])).status_code == 411
        assert client.get("/?" + "x" * access.MAX_URL_BYTES).status_code == 414
        assert client.get("/", headers={"Host": "elsewhere.test"}).status_code == 403
        assert client.post("/", headers={"Origin": "http://elsewhere.test"}).status_code == 403


def test_a_client_that_asks_too_often_is_told_to_wait_but_probes_are_not(monkeypatch):
    monkeypatch.setattr(access, "BURST", 3.0)
    monkeypatch.setattr(access, "REQUESTS_PER_S", 1e-6)
    with serving(small_app()) as url, httpx.Client(base_url=url, timeout=60) as client:
        assert [client.get(path).status_code for path in ["/"] * 4 + ["/healthz"]] == [200, 200, 200, 429, 200]


def test_each_client_has_its_own_allowance_which_grows_back():
    now = [0.0]
    limit = access.RateLimit(lambda: now[0])
    assert sum(limit.allows("greedy") for _ in range(1000)) == access.BURST
    assert limit.allows("modest")
    now[0] += 1
    assert sum(limit.allows("greedy") for _ in range(1000)) == access.REQUESTS_PER_S


def test_a_port_that_is_taken_is_named():
    with (
        serving(small_app()) as url,
        pytest.raises(ClearlaneError, match="--port"),
        serving(small_app(), port=httpx.URL(url).port),
    ):
        pass
