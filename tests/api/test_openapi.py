"""The schema of each release is kept beside this file. The service may add to them, and may take nothing away."""

import copy
import json
import subprocess
import sys
from pathlib import Path

import pytest

from api.support import KEY

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "openapi-1.0.0.json").read_text())
DOCUMENTED = HERE.parents[1] / "docs/openapi.json"
BOUNDS = (
    "minimum",
    "exclusiveMinimum",
    "maximum",
    "minItems",
    "maxItems",
    "minLength",
    "maxLength",
    "pattern",
)


def breaking_changes(old, new):
    """Return each way in which a client that was written against `old` could fail against `new`."""

    def options(schema, document):
        if "$ref" in schema:
            return options(document["components"]["schemas"][schema["$ref"].rpartition("/")[2]], document)
        return (
            [each for part in schema["anyOf"] for each in options(part, document)]
            if "anyOf" in schema
            else [schema]
        )

    def shapes(was, now, place, sent):
        """Whatever was sent must still be taken; whatever is answered must have been possible before."""
        if (now if sent else was) == {}:  # which allows anything
            return
        was, now = options(was, old), options(now, new)
        for needed in was if sent else now:
            pairs = [(needed, other) if sent else (other, needed) for other in (now if sent else was)]
            alike = [pair for pair in pairs if pair[0].get("type") == pair[1].get("type")]
            faults = [list(shape(*pair, place, sent)) for pair in alike]
            yield from min(faults, key=len, default=[f"{place}: type"])

    def shape(was, now, place, sent):
        narrow, wide = (was, now) if sent else (now, was)
        if "enum" in wide and not set(narrow.get("enum", [object()])) <= set(wide["enum"]):
            yield f"{place}: values"
        yield from (
            f"{place}: {bound}" for bound in BOUNDS if bound in wide and wide[bound] != narrow.get(bound)
        )
        for name in set(wide.get("required", [])) - set(narrow.get("required", [])):
            yield f"{place}.{name}: required"
        for name, field in was.get("properties", {}).items():
            if name in now.get("properties", {}):
                yield from shapes(field, now["properties"][name], f"{place}.{name}", sent)
            else:
                yield f"{place}.{name}: gone"
        for inner in ("items", "additionalProperties"):
            if isinstance(was.get(inner), dict):
                yield from shapes(was[inner], now.get(inner) or {}, f"{place}[]", sent)

    def bodies(was, now, place, sent):
        for media_type, body in was.get("content", {}).items():
            if media_type in now.get("content", {}):
                yield from shapes(body["schema"], now["content"][media_type]["schema"], place, sent)
            else:
                yield f"{place} {media_type}: gone"

    def operation(was, now, place):
        if now.get("operationId") != was["operationId"] or now.get("security") != was.get("security"):
            yield f"{place}: operation"
        yield from shape(query(was), query(now), f"{place} query", True)
        yield from bodies(was.get("requestBody", {}), now.get("requestBody", {}), f"{place} request", True)
        for status, reply in was["responses"].items():
            yield from bodies(reply, now.get("responses", {}).get(status, {}), f"{place} {status}", False)

    def query(operation):
        parameters = operation.get("parameters", [])
        required = [each["name"] for each in parameters if each.get("required")]
        return {"properties": {each["name"]: each["schema"] for each in parameters}, "required": required}

    return [
        fault
        for path, methods in old["paths"].items()
        for method, was in methods.items()
        for fault in operation(was, new["paths"].get(path, {}).get(method, {}), path)
    ]


@pytest.fixture(scope="module")
def schema(client):
    return client.get("/openapi.json").json()


@pytest.mark.parametrize(
    "path", [*sorted(HERE.glob("openapi-*.json")), DOCUMENTED], ids=lambda path: path.name
)
def test_nothing_released_or_documented_is_broken(schema, path):
    assert breaking_changes(json.loads(path.read_text()), schema) == []


def test_the_documented_schema_is_up_to_date(schema):
    documented = json.loads(DOCUMENTED.read_text())
    assert documented["info"] == schema["info"], "Run make openapi."
    assert breaking_changes(schema, documented) == [], "Run make openapi."


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda paths, _: paths.pop("/v1/rr"), "/v1/rr: operation"),
        (lambda paths, _: paths["/v1/rr"]["post"].pop("parameters"), "/v1/rr query.format: gone"),
        (lambda _, shapes: shapes["RRRequest"]["properties"].pop("unit"), "/v1/rr request.unit: gone"),
        (lambda _, shapes: shapes["RRRequest"]["required"].append("unit"), "/v1/rr request.unit: required"),
        (lambda _, shapes: shapes["RRRequest"]["properties"]["rr"].update(minItems=9), "rr: minItems"),
        (lambda _, shapes: shapes["Beat"]["required"].remove("aami"), "/v1/rr 200.beats[].aami: required"),
        (lambda _, shapes: shapes["Beat"]["properties"]["time_s"].update(type="string"), "time_s: type"),
        (lambda _, shapes: shapes["Beat"]["properties"]["label"]["enum"].append("NEW"), "label: values"),
        (lambda _, shapes: shapes["Beat"]["properties"].update(new={"type": "number"}), None),
        (lambda _, shapes: shapes["RRRequest"]["properties"].update(new={"type": "number"}), None),
    ],
)
def test_the_comparison_tells_a_break_from_an_addition(change, fault):
    changed = copy.deepcopy(RELEASED)
    change(changed["paths"], changed["components"]["schemas"])
    faults = breaking_changes(RELEASED, changed)
    assert any(each.endswith(fault) for each in faults) if fault else not faults


@pytest.mark.parametrize("path", ["/v1/ecg", "/v1/rr", "/v1/files", "/v1/review"])
def test_each_example_works(client, schema, path):
    (media_type, body), *_ = schema["paths"][path]["post"]["requestBody"]["content"].items()
    fields = dict(body["example"])
    if media_type == "application/json":
        reply = client.post(path, json=fields)
    else:
        parts = [("files", text) for text in fields.pop("files", ())] + list(fields.items())
        reply = client.post(path, files=[(name, (None, text)) for name, text in parts])
    assert reply.json()["summary"]["beat_count"] >= 7


def test_schemathesis_finds_no_failure_and_no_breach(client_with, tmp_path):
    client = client_with(api_keys=KEY)
    command = [sys.executable, "-m", "schemathesis.cli", "run", str(client.base_url.join("/openapi.json"))]
    # No schema can say that leads are equally long, so a body that fits it may still be refused.
    options = "--checks all --exclude-checks positive_data_acceptance --max-examples 10 --seed 1"
    done = subprocess.run(
        [*command, *options.split(), "--phases", "coverage,fuzzing", "-H", f"Authorization: Bearer {KEY}"],
        cwd=tmp_path,
        env={"NO_PROXY": "*", "HOME": str(tmp_path), "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
        timeout=600,
    )
    assert done.returncode == 0, done.stdout[-6000:] + done.stderr
