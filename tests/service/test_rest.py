import numpy as np
import pytest
from scipy import signal

from rig.signals import PLANT, signals
from tapwise import create_filter, import_filter
from tests.raw import RawStream


def create(http, **settings):
    response = http.post("/v1/sessions", json=settings)
    assert response.status_code == 201, response.text
    return response.headers["location"]


def block(x, d, **fields):
    return {"x": list(x), "d": list(d), **fields}


def test_a_session_from_nothing_learns_a_plant(http):
    path = create(http)
    result = http.post(f"{path}/blocks", json=block(*signals(3000), weights=True)).json()
    np.testing.assert_allclose(result["weights"], np.pad(PLANT, (0, 60)), atol=0.01)
    session = http.get(path).json()
    assert (session["algorithm"], session["taps"], session["latency"]) == ("eza-sm-nlms-adp", 64, 0)
    assert session["position"] == session["durable"] == result["durable"] == 3000
    assert session["stats"]["updates"] == result["updates"] == sum(result["updated"])
    assert session["stats"]["erle_db"] == pytest.approx(40, abs=2.5)
    assert session["warnings"] == []
    assert http.get(f"{path}/weights").json() == {"position": 3000, "delay": 0, "weights": result["weights"]}


def test_a_body_is_json_whatever_its_label_and_may_be_left_out(http):
    assert http.post("/v1/sessions").status_code == 201
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    assert http.post("/v1/sessions", content='{"taps": 5}', headers=form).json()["taps"] == 5


@pytest.mark.parametrize(
    ("body", "status", "code", "named"),
    [
        ('{"taps": 0}', 422, "bad_parameter", "taps"),
        ('{"taps": true}', 422, "bad_parameter", "taps"),
        ('{"tapz": 4}', 422, "bad_parameter", "tapz"),
        ('{"gamma": 0.1}', 422, "bad_parameter", "gamma"),
        ('{"params": {"taps": 4}}', 422, "bad_parameter", "taps"),
        ('{"params": {"gamma": NaN}}', 422, "bad_parameter", "gamma"),
        ('{"algorithm": "nlms", "params": {"gamma": 1}}', 422, "bad_parameter", "gamma"),
        ('{"algorithm": "nmls"}', 422, "unknown_algorithm", "nlms"),
        ('{"taps": 2, "initial_weights": [1]}', 422, "bad_parameter", "initial_weights"),
        ('{"lifetime_s": -1}', 422, "bad_parameter", "lifetime_s"),
        ('{"name": "\\ud800"}', 400, "bad_json", "JSON"),
        ('{"taps": ', 400, "bad_json", "column"),
        ("[]", 422, "bad_parameter", "object"),
    ],
)
def test_a_bad_request_gets_a_problem_that_names_the_cause(http, body, status, code, named):
    response = http.post("/v1/sessions", content=body)
    assert response.headers["content-type"] == "application/problem+json"
    assert (response.status_code, response.json()["status"], response.json()["code"]) == (
        status,
        status,
        code,
    )
    assert named in response.json()["detail"]


def test_unknown_things_are_problems_too(http):
    assert http.get("/v1/sessions/" + "0" * 22).json()["code"] == "no_such_session"
    assert http.get("/v2").json()["code"] == "not_found"
    assert http.put("/v1/sessions").headers["allow"] == "GET, POST"


def test_a_change_merges_and_a_refused_one_changes_nothing(http):
    path = create(http, name="first", params={"gamma": 0.1})
    changed = http.patch(path, json={"params": {"beta": 5}}).json()
    assert (changed["name"], changed["params"]["gamma"], changed["params"]["beta"]) == ("first", 0.1, 5)
    for refused in ({"name": "second", "params": {"gamma": -1}}, {"taps": 3}):
        assert http.patch(path, json=refused).status_code == 422
    assert http.get(path).json() == changed
    assert http.patch(path, json={"name": None}).json()["name"] is None


def test_freeze_thaw_and_reset(http):
    x, d = signals(200)
    path = create(http, taps=4, initial_weights=[1, 0, 0, 0])
    assert "initial_weights" not in http.patch(path, json={"adapt": False}).json()
    frozen = http.post(f"{path}/blocks", json=block(x, d)).json()
    assert (frozen["updates"], frozen["error"]) == (0, list(d - x))
    http.patch(path, json={"adapt": True})
    assert http.post(f"{path}/blocks", json=block(x, d)).json()["updates"] > 0
    assert http.post(f"{path}/reset").json()["position"] == 400
    assert http.get(f"{path}/weights").json()["weights"] == [0, 0, 0, 0]


def test_a_retried_block_gets_the_same_result_and_another_does_not(http):
    path, (x, d) = create(http), signals(100)
    first = http.post(f"{path}/blocks", json=block(x, d, start=0, weights=True, trace=True))
    assert http.post(f"{path}/blocks", json=block(x, d, start=0, weights=True, trace=True)).text == first.text
    other = http.post(f"{path}/blocks", json=block(x, -d, start=0, weights=True, trace=True))
    assert (other.status_code, other.json()["code"]) == (409, "out_of_order")
    assert http.get(path).json()["position"] == 100


def test_no_block_by_rest_while_a_producer_is_attached(server, http):
    path = create(http)
    with RawStream(server.url, path.rpartition("/")[2]):
        response = http.post(f"{path}/blocks", json=block([1], [1]))
    assert (response.status_code, response.json()["code"]) == (409, "producer_attached")


def test_an_exported_state_continues_identically_here_and_in_process(http):
    x, d = signals(2000)
    path = create(http, name="rig", taps=8, remove_dc=True, delay=3)
    http.post(f"{path}/blocks", json=block(x[:999], d[:999]))
    state = http.get(f"{path}/state").json()
    copy = http.post("/v1/sessions/import", json=state)
    assert (copy.status_code, copy.json()["name"], copy.json()["position"]) == (201, "rig", 999)
    expected = create_filter(taps=8, remove_dc=True, delay=3).process(x, d).error[999:].tolist()
    assert (
        http.post(f"{copy.headers['location']}/blocks", json=block(x[999:], d[999:])).json()["error"]
        == expected
    )
    assert import_filter(state).process(x[999:], d[999:]).error.tolist() == expected


@pytest.mark.parametrize("points", [3, 64])
def test_the_frequency_response_is_that_of_all_the_weights(http, points):
    weights = np.random.default_rng(0).standard_normal(20)
    path = create(http, taps=20, sample_rate=8000, initial_weights=list(weights))
    response = http.get(f"{path}/response", params={"points": points}).json()
    assert (response["frequency_unit"], response["frequency"][-1]) == ("Hz", 4000)
    found = 10 ** (np.array(response["magnitude_db"]) / 20) * np.exp(1j * np.radians(response["phase_deg"]))
    np.testing.assert_allclose(found, signal.freqz(weights, worN=response["frequency"], fs=8000)[1])


def test_pages_hold_each_session_once_oldest_first(http):
    made = [create(http).rpartition("/")[2] for _ in range(5)]
    assert http.delete(f"/v1/sessions/{made.pop(2)}").status_code == 204
    first = http.get("/v1/sessions", params={"after": made[0], "limit": 2}).json()
    second = http.get("/v1/sessions", params={"after": first["next"], "limit": 2}).json()
    assert [session["id"] for session in first["sessions"] + second["sessions"]] == made[1:]
    assert second["next"] is None


def test_an_offset_is_warned_of(http):
    x, d = signals(4000)
    path = create(http, taps=8)
    http.post(f"{path}/blocks", json=block(x + 20, d + 50))
    assert "offset" in [warning["code"] for warning in http.get(path).json()["warnings"]]


def test_every_example_on_the_openapi_page_works(http):
    tried = 0
    for template, methods in http.get("/openapi.json").json()["paths"].items():
        for method, operation in methods.items():
            if "requestBody" not in operation:
                continue
            media = operation["requestBody"]["content"]["application/json"]
            for example in media["examples"].values():
                path = template.replace("/v1/sessions/{id}", create(http))
                assert http.request(method, path, json=example["value"]).is_success, (path, example)
                tried += 1
    assert tried >= 9
