"""Booleans of large meshes beside manifold3d, after Table 1 of Varadhan et al."""

import argparse
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np
from manifold3d import Manifold, Mesh, OpType
from numpy.typing import NDArray

from harness import judge, run, table

TURN = (31, 47, 13)
HOLES = [(-2.0, 0.9), (1.9, 1.1), (0.3, -2.1), (-1.4, -1.6), (2.2, -0.7)]
STAGES = ["inspect", "extract", "combine", "verify"]
SEGMENTS = 64

Arrays = tuple[NDArray[np.float32], NDArray[np.uint32]]


@dataclass
class Case:
    name: str
    rings: int
    expression: str
    peer: Callable[[Manifold], Manifold]


def knot(rings: int) -> Arrays:
    """A bumpy tube along a trefoil, with five times as many rings as each has vertices."""
    along, around = np.meshgrid(
        np.linspace(0, 2 * np.pi, rings, endpoint=False),
        np.linspace(0, 2 * np.pi, rings // 5, endpoint=False),
        indexing="ij",
    )
    outward = np.stack([np.cos(2 * along), np.sin(2 * along), 0 * along], -1)
    centre = outward * (2 + np.cos(3 * along))[..., None]
    centre[..., 2] = np.sin(3 * along)
    across = np.cross(outward, np.roll(centre, -1, 0) - np.roll(centre, 1, 0))
    across /= np.linalg.norm(across, axis=-1, keepdims=True)
    radius = 0.6 + 0.04 * np.sin(60 * along) * np.sin(9 * around)
    offset = outward * np.cos(around)[..., None] + across * np.sin(around)[..., None]
    a = np.arange(along.size, dtype=np.uint32).reshape(along.shape)
    b, c, d = np.roll(a, -1, 0), np.roll(a, (-1, -1), (0, 1)), np.roll(a, -1, 1)
    points = (centre + radius[..., None] * offset).reshape(-1, 3).astype(np.float32)
    return points, np.stack([a, b, c, a, c, d], -1).reshape(-1, 3)


def write_ply(path: Path, mesh: Arrays) -> None:
    points, triangles = mesh
    faces = np.zeros(len(triangles), dtype=[("count", "u1"), ("corners", "<u4", 3)])
    faces["count"], faces["corners"] = 3, triangles
    header = (
        f"ply\nformat binary_little_endian 1.0\nelement vertex {len(points)}\n"
        + "".join(f"property float {axis}\n" for axis in "xyz")
        + f"element face {len(faces)}\nproperty list uchar uint vertex_indices\nend_header\n"
    )
    path.write_bytes(header.encode() + points.astype("<f4").tobytes() + faces.tobytes())


def drilled(part: Manifold) -> Manifold:
    drill = Manifold.cylinder(8, 0.25, 0.25, SEGMENTS, center=True)
    drills = [drill.translate((x, y, 0)) for x, y in HOLES]
    return Manifold.batch_boolean([part, *drills], OpType.Subtract)


CASES = [
    Case(
        "union with a turned copy",
        1460,
        f'union(mesh("part"), rotate(mesh("part"), {", ".join(map(str, TURN))}))',
        lambda part: part + part.rotate(TURN),
    ),
    Case(
        "less five cylinders",
        2065,
        'difference(mesh("part"), '
        + ", ".join(f"translate(cylinder(0.25, 8), {x}, {y}, 0)" for x, y in HOLES)
        + ")",
        drilled,
    ),
]


def by_peer(case: Case, mesh: Arrays) -> tuple[float, float, int]:
    """From arrays to arrays, and the Boolean alone, in ms; and the Euler characteristic."""
    start = time.perf_counter()
    part = Manifold(Mesh(*mesh))
    part.num_tri()
    built = time.perf_counter()
    result = case.peer(part)
    result.num_tri()
    combined = time.perf_counter()
    result.to_mesh()
    return 1e3 * (time.perf_counter() - start), 1e3 * (combined - built), 2 - 2 * result.genus()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    rows, targets = [], {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "part.ply"
        for case in CASES:
            mesh = knot(case.rings)
            write_ply(path, mesh)
            source = {
                "type": "csg",
                "expression": case.expression,
                "files": {"part": str(path)},
                "tolerance": float(np.ptp(mesh[0], axis=0).max()) / 128,
            }
            turns = [
                (run(source, Path(folder)).report, by_peer(case, mesh)) for _ in range(repeats)
            ]
            stages = [median(ours["timings_ms"][stage] for ours, _ in turns) for stage in STAGES]
            whole, alone = (median(theirs[part] for _, theirs in turns) for part in (0, 1))
            report, (_, _, euler) = turns[0]
            shells, genus = report["topology"]["shells"], report["topology"]["genus"]
            numbers = [len(mesh[1]), report["mesh"]["triangles"], *stages, sum(stages), whole]
            ratios = [f"{sum(stages) / whole:.2f}", f"{alone:,.0f}", f"{sum(stages) / alone:.2f}"]
            rows.append([case.name, *(f"{number:,.0f}" for number in numbers), *ratios])
            targets[f"{case.name}: at most three times manifold3d"] = sum(stages) <= 3 * whole
            targets[f"{case.name}: certified, with the peer's topology"] = (
                report["certificate"]["certified"] and 2 * (shells - genus) == euler
            )
    names = [f"`{stage}`" for stage in STAGES]
    theirs = ["manifold3d, ms", "ratio", "its Boolean alone", "ratio"]
    table(["solid", "triangles", "result", *names, "sum, ms", *theirs], rows)
    judge(targets)


if __name__ == "__main__":
    main()
