"""Check ``phasecast inspect --json`` on real exports against the expected.json beside them.

usage: python benchmarks/read_exports.py FOLDER

Each file gets only its zone, value column, stamps, row filter and missing code. The code is not in
expected.json, so it is the one that a first look with ``inspect`` points out.
"""

import json
import math
import re
import subprocess
import sys
from pathlib import Path
from typing import Any


def inspect(path: Path, options: list[str]) -> dict[str, Any]:
    command = [sys.executable, "-m", "phasecast", "inspect", str(path), "--json", *options]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    return json.loads(result.stdout) if result.returncode == 0 else {"notes": [result.stderr]}


def differences(folder: Path, expected: dict[str, Any]) -> list[str]:
    options = [f"--{key}={expected[key]}" for key in ("timezone", "stamps")]
    options += [f"--value={expected['value_column']}"]
    options += [f"--where={name}={value}" for name, value in expected.get("select", {}).items()]
    found = inspect(folder / expected["file"], options)
    if codes := re.findall(r"--missing=-[\d.]+", " ".join(found["notes"])):
        found = inspect(folder / expected["file"], options + codes)
    if "readings" not in found:
        return found["notes"]
    minutes = expected["step_minutes"]
    wanted = {key: expected[key] for key in ("readings", "first_utc", "last_utc")}
    wanted["step_seconds"] = minutes and round(60 * minutes)
    wrong = [
        f"{key} {found[key]}, not {want}" for key, want in wanted.items() if found[key] != want
    ]
    if not math.isclose(found["sum"], expected["sum"], rel_tol=1e-9):
        wrong.append(f"sum {found['sum']}, not {expected['sum']}")
    return wrong


def main(folder: Path) -> int:
    exports = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    matches = 0
    for expected in exports:
        wrong = differences(folder, expected)
        matches += not wrong
        print(f"{expected['file']:32} {'; '.join(wrong) or 'matches'}")
    print(f"{matches} of {len(exports)} match")
    return int(matches < len(exports))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])) if len(sys.argv) == 2 else __doc__)
