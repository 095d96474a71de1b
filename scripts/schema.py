"""Writes problem.schema.json from the manual's tables of keys, or with --check compares it.

A test of the command line holds the schema's keys against those that the reader accepts.
"""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
Schema = dict[str, Any]
MATRIX: Schema = {"type": ["number", "array", "string"]}
POSITIVE: Schema = {"type": "number", "exclusiveMinimum": 0}
COUNT: Schema = {"type": "integer", "minimum": 1}
TYPES: dict[str, Schema] = {
    **dict.fromkeys(
        ["A", "B", "C", "E", "K", "N", "Q", "R", "x0", "w_covariance", "v_covariance"], MATRIX
    ),
    **dict.fromkeys(["dt", "tick", "duration", "cycles"], POSITIVE),
    **dict.fromkeys(["copies", "channels"], COUNT),
    "name": {"type": "string"},
    "seed": {"type": "integer", "minimum": 0},
    "sensor": {"enum": ["polled", "watching", "continuous"]},
    "actuator": {"enum": ["hold", "zero", "buffer"]},
    "acknowledgements": {"type": "boolean"},
    "disturbance": {"examples": ["none", "gaussian", "uniform", "corners"]},
}


def section(text: str, heading: str) -> str:
    return text.split(f"\n## {heading}\n")[1].split("\n## ")[0]


def rows(text: str, first: str) -> Iterator[dict[str, str]]:
    """The rows of every table whose first column has this heading."""
    for block in re.findall(r"(?:^\|.*\n)+", text + "\n", re.MULTILINE):
        head, _, *body = (
            [cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]]
            for line in block.splitlines()
        )
        if head[0] == first:
            yield from (dict(zip(head, cells, strict=False)) for cells in body)


def names(cell: str) -> list[str]:
    return [name.strip("[]").split(".")[-1] for name in re.findall(r"`([^`]+)`", cell)]


def keys(text: str, types: dict[str, Schema]) -> Schema:
    found: Schema = {}
    for row in rows(text, "Key"):
        default = f" (default: {row['Default']})" if row.get("Default") else ""
        for name in names(row["Key"]):
            found[name] = {"description": row["Meaning"] + default, **types.get(name, {})}
    for row in rows(text, "Table"):
        inner: Schema = {name: {} for name in names(row["Keys"])}
        found[names(row["Table"])[0]] = {"description": row["Meaning"], "properties": inner}
    return found


def table(properties: Schema) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False}


def schema() -> Schema:
    page = (ROOT / "docs" / "problem-file.md").read_text()
    loop, network, simulation = (
        table(keys(section(page, f"`{name}`"), TYPES))
        for name in ["[[loop]]", "[network]", "[simulation]"]
    )
    methods = {
        path.stem: path.read_text() for path in sorted((ROOT / "docs" / "methods").glob("*.md"))
    }
    settings = [
        {
            "if": {"properties": {"name": {"const": name}}, "required": ["name"]},
            "then": table({"name": {}} | keys(section(text, "Settings"), {})),
        }
        for name, text in methods.items()
    ]
    one = {"$ref": "#/definitions/loop"}
    parts = {
        "title": {"type": "string"},
        "loop": {"anyOf": [{"type": "array", "items": one, "minItems": 1}, one]},
        "network": network,
        "method": {
            "type": "object",
            "properties": {"name": {"enum": list(methods)}},
            "allOf": settings,
        },
        "simulation": simulation,
        "$schema": {"type": "string"},
    }
    about = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "Reticent problem file"}
    return about | table(parts) | {"required": ["loop"], "definitions": {"loop": loop}}


def main() -> None:
    path, text = (
        ROOT / "problem.schema.json",
        json.dumps(schema(), indent=1, ensure_ascii=False) + "\n",
    )
    if "--check" not in sys.argv:
        path.write_text(text)
    elif path.read_text() != text:
        raise SystemExit("problem.schema.json is out of date: run scripts/schema.py")


if __name__ == "__main__":
    main()
