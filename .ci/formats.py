"""Holds sispipe's files against its schemas, with readers that others wrote.

Usage: formats.py REPOSITORY RESULTS
"""

import json
import sys
from pathlib import Path

import duckdb
import jsonschema
import pyarrow.parquet
import yaml

DUCKDB_TYPES = {"double": "DOUBLE", "int64": "BIGINT", "string": "VARCHAR", "bool": "BOOLEAN"}


def check_pipelines(repository: Path) -> int:
    paths = sorted((repository / "pipelines").rglob("*.yaml"))
    for path in paths:
        text = path.read_text(encoding="utf-8")
        schema = path.parent / text.splitlines()[0].split("$schema=")[1]
        jsonschema.validate(yaml.safe_load(text), json.loads(schema.read_text(encoding="utf-8")))
    return len(paths)


def check_table(path: Path, documented: list[dict[str, str]], carries: bool) -> None:
    table = pyarrow.parquet.read_table(path)
    relation = duckdb.read_parquet(str(path))
    assert len(relation) == table.num_rows, path
    types = {column["name"]: column["type"] for column in documented}
    # A name such as <species> stands for any number of columns.
    patterns = {kind for name, kind in types.items() if "<" in name}
    for field, duckdb_type in zip(table.schema, relation.types, strict=True):
        carries = carries and field.name not in types
        allowed = {types[field.name]} if field.name in types else patterns
        assert carries or str(field.type) in allowed, f"{path}: {field}"
        assert str(duckdb_type) == DUCKDB_TYPES[str(field.type)], f"{path}: {field}"
    if path.with_suffix(".csv").exists():
        assert len(duckdb.read_csv(str(path.with_suffix(".csv")), header=True)) == table.num_rows


def check_tables(repository: Path, results: Path) -> int:
    kinds = json.loads((repository / "schemas/tables.json").read_text(encoding="utf-8"))
    paths = sorted(results.rglob("*.parquet"))
    for path in paths:
        kind = pyarrow.parquet.read_metadata(path).metadata[b"sispipe.kind"].decode()
        name = path.stem.partition(".")[2] or "main"
        # These kinds begin with the columns of what they read.
        carries = kind in ("compare", "fit_prefactor", "load", "command", "optimize", "summarize")
        check_table(path, kinds[kind]["tables"].get(name, []), carries)
    return len(paths)


if __name__ == "__main__":
    root, published = map(Path, sys.argv[1:])
    pipelines, tables = check_pipelines(root), check_tables(root, published)
    assert pipelines and tables
    print(f"{pipelines} YAML files fit their schemas; pyarrow and DuckDB read {tables} tables")
