"""Runs the release binary on a job and measures it from outside."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

BINARY = Path(os.environ.get("ISOGENUS", Path(__file__).parent.parent / "target/release/isogenus"))

# A child's peak memory starts at its parent's, so a small parent stands between.
LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(1e3 * (time.perf_counter() - start), usage.ru_maxrss)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass
class Run:
    wall_ms: float
    peak_bytes: int
    report: dict[str, Any]

    @property
    def extract_ms(self) -> float:
        return float(self.report["timings_ms"]["extract"])

    @property
    def mesh_bytes(self) -> int:
        return 12 * int(self.report["mesh"]["vertices"] + self.report["mesh"]["triangles"])


def run(
    source: dict[str, Any],
    scratch: Path,
    stages: dict[str, Any] | None = None,
    flags: tuple[str, ...] = (),
    mesh: Path | None = None,
) -> Run:
    """One fresh process that reads, extracts, reports and writes binary PLY, kept as `mesh`."""
    folder = Path(tempfile.mkdtemp(dir=scratch))
    job = folder / "job.json"
    job.write_text(json.dumps({"source": source, "output": {"formats": ["ply"]}} | (stages or {})))
    command = [str(BINARY), "run", str(job), "--out", str(folder), "--quiet", *flags]
    done = subprocess.run(
        [sys.executable, "-S", "-c", LAUNCHER, *command], capture_output=True, text=True
    )
    if done.returncode != 0:
        sys.exit(done.stderr)
    wall_ms, peak = done.stdout.split()
    report = json.loads((folder / "report.json").read_text())
    if mesh:
        shutil.move(folder / "mesh.ply", mesh)
    shutil.rmtree(folder)
    return Run(float(wall_ms), int(peak) * (1 if sys.platform == "darwin" else 1024), report)


def table(header: list[str], rows: list[list[str]]) -> None:
    """Prints a Markdown table, to go into the docs as it is."""
    for row in [header, ["---"] + ["--:"] * (len(header) - 1), *rows]:
        print("| " + " | ".join(row) + " |")
    print()


def judge(targets: dict[str, bool]) -> None:
    for target, met in targets.items():
        print(("met:    " if met else "MISSED: ") + target)
    sys.exit(0 if all(targets.values()) else 1)
