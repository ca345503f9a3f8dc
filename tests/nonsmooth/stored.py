"""Hard problems, kept as data so that they outlive changes to `draw`. Each line is one problem."""

import json
from pathlib import Path

import numpy as np

from .kinds import FAMILIES
from .problem import Problem

PATH = Path(__file__).parent.parent / "data" / "hard_problems.jsonl"


def store(name, problem):
    if name in load():
        raise ValueError(f"A problem named {name!r} is already stored.")
    record = {"name": name, **problem._asdict(), "model": problem.model._asdict()}
    with PATH.open("a", encoding="utf-8") as file:
        print(json.dumps(record, default=lambda array: array.tolist()), file=file)


def _with_arrays(fields):
    arrays = {key: np.array(value) for key, value in fields.items() if isinstance(value, list)}
    indices = {key: arrays[key].astype(np.intp) for key in arrays.keys() & {"rows", "columns"}}
    return fields | arrays | indices


def load():
    """Return the stored problems by name."""
    problems = {}
    for line in PATH.read_text("utf-8").splitlines():
        record = json.loads(line, object_hook=_with_arrays)
        name, model = record.pop("name"), FAMILIES[record["kind"]].Model(**record.pop("model"))
        problems[name] = Problem(model=model, **record)
    return problems
