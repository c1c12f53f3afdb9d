"""A campaign on a network in the service."""

import json
from urllib.request import Request, urlopen

from online_robust import Campaign

DEFINITION = {
    "budget": 1,
    "network": [["a", "b"], ["a", "c"]],
    "groups": {"a": "east", "b": "east", "c": "west"},
    "goal": "once",
}


def sent(url, method, body):
    request = Request(url, json.dumps(body).encode(), {"Content-Type": "application/json"})
    request.method = method
    with urlopen(request) as answer:
        return json.load(answer)


def test_the_service_learns_what_python_does(shared, name):
    own, rows = Campaign(**DEFINITION), [{"item": "a", "target": "b"}, {"target": "c"}]
    own.update(rows)
    sent(f"{shared.url}/v1/campaigns/{name}", "PUT", DEFINITION)
    record = sent(f"{shared.url}/v1/campaigns/{name}/rounds", "POST", {"events": rows})
    assert record["once"]["counts"] == {"east": 2, "west": 1}
    assert Campaign(url=shared.url, name=name).network() == own.network()


def test_a_campaign_on_a_network_is_tested_against_a_baseline(shared, name):
    sent(f"{shared.url}/v1/campaigns/{name}", "PUT", DEFINITION)
    arms = [{"campaign": name}, {"policy": "degree"}]
    sent(f"{shared.url}/v1/experiments/{name}", "PUT", {"arms": arms, "mode": "live"})
    record = sent(f"{shared.url}/v1/campaigns/{name}/rounds", "POST", {"events": [{"target": "c"}]})
    assert record["once"]["counts"] == {"east": 1, "west": 1}
