"""The raw results on disk: a list of all cases, and a log with a line for each case that ran."""

import json
from pathlib import Path
from typing import Any

from .records import Record


class Store:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._cases, self._log = folder / "cases.txt", folder / "log.jsonl"
        self._cases.touch()
        self._log.touch()

    def clear(self) -> None:
        self._log.write_text("")

    def list_cases(self, ids: list[str]) -> None:
        self._cases.write_text("\n".join(ids), "utf-8")

    def add(self, case_id: str, outcome: str, notes: dict[str, Any]) -> None:
        line = json.dumps({**notes, "id": case_id, "outcome": outcome}, default=float)
        with self._log.open("a") as log:
            print(line, file=log)

    def log(self) -> list[Record]:
        return [json.loads(line) for line in self._log.read_text().splitlines()]

    def records(self) -> list[Record]:
        """Return the latest result of each case that still exists, in the order of the suite."""
        latest = {record["id"]: record for record in self.log()}
        ids = self._cases.read_text("utf-8").splitlines()
        return [latest.get(case_id, {"id": case_id, "outcome": "not run"}) for case_id in ids]

    def cases_without(self, *outcomes: str) -> list[str]:
        return [record["id"] for record in self.records() if record["outcome"] not in outcomes]
