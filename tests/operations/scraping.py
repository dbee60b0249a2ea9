import httpx
from prometheus_client.parser import text_string_to_metric_families

_client = httpx.Client(trust_env=False, timeout=60)


def probe(stack, service, path):
    """The status, or None if nothing answers."""
    try:
        return _client.get(stack.connection.metrics[service][0] + path).status_code
    except httpx.TransportError:
        return None


def scrape(stack, service):
    text = _client.get(f"{stack.connection.metrics[service][0]}/metrics").raise_for_status().text
    return [sample for family in text_string_to_metric_families(text) for sample in family.samples]


def total(stack, service, name, **labels):
    values = [
        sample.value
        for sample in scrape(stack, service)
        if sample.name == name and labels.items() <= sample.labels.items()
    ]
    assert values, f"{service} has no {name} with {labels}"
    return sum(values)
