"""Writes docs/openapi.json from the checkout's service. Run it for each release, as `make openapi`."""

import json
from pathlib import Path

from beatwise.api.app import create_app

schema = create_app().openapi()
for operations in schema["paths"].values():
    for operation in operations.values():
        for body in operation.get("requestBody", {}).get("content", {}).values():
            if body.get("example", {}).keys() & {"signal", "state"}:
                del body["example"]  # they are long, and a state changes with the model
path = Path(__file__).parents[1] / "docs/openapi.json"
path.write_text(json.dumps(schema, indent=1) + "\n", newline="\n")
