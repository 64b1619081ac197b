"""Calls every route, and asks for every format, with the generated Python client."""

import json
import sys
from pathlib import Path

import beatwise_client as generated

ROOT = Path(__file__).parents[2]
RR_MS = [812, 798, 805, 821, 809, 514, 1102, 803]
STARTS = {
    "json": b'{"model"',
    "csv": b"sample,time_s",
    "hours": b"start_s,end_s",
    "wfdb": b"\x00X",
    "fhir": b'{"resourceType":"Bundle"',
    "hl7": b"MSH|",
    "pdf": b"%PDF",
    "viewer": b'{"version"',
}

client = generated.ApiClient(generated.Configuration(host=sys.argv[1], access_token="any"))
analysis, operation = generated.AnalysisApi(client), generated.OperationApi(client)
lead = json.loads((ROOT / "app/beatwise/example.json").read_text())["signal"][:3600]
rr_file = [("rr.txt", "\n".join(map(str, RR_MS)).encode())]
correction = {"time_s": 4.559, "label": "PVC"}

for signal in (lead, [lead, [None, *lead[1:]]]):
    ecg = generated.EcgRequest(signal=signal, fs=360, include=["waves", "probabilities", "state"])
    assert analysis.analyse_ecg(ecg).summary.beat_count > 10
rr = generated.RRRequest.from_dict({"rr": RR_MS, "unit": "ms", "corrections": [correction]})
assert analysis.analyse_rr(rr).beats[5].label == "PVC"
state = analysis.analyse_files(rr_file, kind="rr", unit="ms", include=["state", "questions"]).state
assert analysis.review(state, corrections=json.dumps([correction])).beats[5].label == "PVC"
assert analysis.follow_stream(generated.StreamRequest(signal=lead, fs=360)).beats
assert analysis.list_models()[0].default
assert (operation.live().status, operation.ready().status) == ("live", "ready")
assert "beatwise_requests_total" in operation.read_metrics()

# A generated method has one return type, that of JSON. Its twin gives the answer as it came.
paths = json.loads((ROOT / "docs/openapi.json").read_text())["paths"]
for name in paths["/v1/ecg"]["post"]["parameters"][0]["schema"]["enum"]:
    for reply in (
        analysis.analyse_ecg_without_preload_content(ecg, format=name),
        analysis.analyse_rr_without_preload_content(rr, format=name),
        analysis.analyse_files_without_preload_content(rr_file, format=name, kind="rr"),
        analysis.review_without_preload_content(state, format=name),
    ):
        assert reply.status == 200 and STARTS[name] in reply.data[:40], (name, reply.data[:200])

try:
    analysis.analyse_rr(generated.RRRequest(rr=RR_MS, model_version="0"))
    raise SystemExit("Another model's version was not refused.")
except generated.ApiException as refusal:
    assert refusal.data.code == "model_changed"
print("The Python client called every route and format.")
