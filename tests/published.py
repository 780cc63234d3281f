"""Published tables and independently computed values, stored in `data/`."""

import json
from functools import cache
from pathlib import Path


@cache
def load(name):
    return json.loads((Path(__file__).parent / "data" / f"{name}.json").read_text())


def literature(case_id):
    """Return the values of one case in literature.json, by quantity."""
    (case,) = (case for case in load("literature")["cases"] if case["id"] == case_id)
    return {value["quantity"]: value for value in case["values"]}
