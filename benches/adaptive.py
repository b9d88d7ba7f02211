"""Table 2 of Kazhdan et al.: the full grid beside a 2:1 octree and an unconstrained one."""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness import judge, run, table

Samples = NDArray[np.float32]
Solid = Callable[[Samples, Samples, Samples], Any]

# Signed distances in a box from -1 to 1, kept off the lattice's own planes.
SOLIDS: dict[str, Solid] = {
    "cube": lambda x, y, z: np.maximum(np.maximum(abs(x), abs(y)), abs(z)) - 0.625,
    "torus": lambda x, y, z: (
        np.hypot(np.hypot(x, 0.8 * y + 0.6 * z) - 0.6, 0.8 * z - 0.6 * y) - 0.25
    ),
}
WAYS: dict[str, dict[str, Any]] = {
    "full grid": {},
    "2:1 octree": {"tolerance": 0.5, "balanced": True},
    "unconstrained": {"tolerance": 0.5},
}


def sample(solid: Solid, cells: int, path: Path) -> None:
    along = ((np.arange(cells + 1) - 0.3) * 2 / cells - 1).astype(np.float32)
    x, y, z = np.meshgrid(along, along, along, indexing="ij", sparse=True)
    np.save(path, solid(x, y, z).astype(np.float32))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    rows, gains, same_topology = [], [], True
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "solid.npy"
        source = {"type": "volume", "file": str(path), "isovalue": 0, "inside": "below"}
        for name, solid in SOLIDS.items():
            for cells in (128, 256, 512):
                sample(solid, cells, path)
                row, reports = [f"{name}, {cells}³"], []
                for way in WAYS.values():
                    runs = [run(source | way, Path(folder)) for _ in range(repeats)]
                    report = runs[0].report
                    nodes = report["source"].get("adaptive", {}).get("octree_nodes", cells**3)
                    time = median(each.extract_ms for each in runs)
                    row += [f"{nodes:,}", f"{report['mesh']['vertices']:,}", f"{time:.0f}"]
                    reports.append(report)
                gain = reports[0]["mesh"]["vertices"] / reports[-1]["mesh"]["vertices"]
                rows.append([*row, f"{gain:.0f}×"])
                gains += [gain] if cells == 512 else []
                found = {(r["topology"]["shells"], r["topology"]["genus"]) for r in reports}
                same_topology &= len(found) == 1

    columns = [title for way in WAYS for title in (f"{way}: nodes", "vertices", "ms")]
    table(["solid", *columns, "fewer vertices"], rows)
    judge(
        {
            "ten times fewer vertices at 512³": min(gains) >= 10,
            "the topology is that of the full grid": same_topology,
        }
    )


if __name__ == "__main__":
    main()
