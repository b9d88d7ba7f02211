"""How the time grows on what CAD programs export: long slivers, wide fans and nested shells."""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness import Run, judge, run, table

Shape = tuple[NDArray[np.float64], NDArray[np.int64]]

MOST_GROWTH = 20
CROSSINGS = {"analyze": {"self_intersections": True}}
PREVIEW = {"output": {"formats": ["ply"], "preview": True}}
STAGES: dict[str, dict[str, Any]] = {
    "self-intersections": CROSSINGS,
    "simplify to 0.001": {"simplify": {"tolerance": 0.001}},
    "simplify to 200 triangles": {"simplify": {"triangles": 200}},
    "remesh": {"remesh": {}},
    "semi-regular remesh": {"remesh": {"mode": "semi_regular"}},
}


def tilted(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Turns the points so that no face of a shape lies along an axis."""
    for axes, degrees in [([1, 2], 35), ([2, 0], 40), ([0, 1], 10)]:
        cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        turn = np.eye(3)
        turn[np.ix_(axes, axes)] = [[cos, sin], [-sin, cos]]
        points = points @ turn
    return points


def halved(quads: NDArray[np.int64]) -> NDArray[np.int64]:
    return quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def revolved(profile: list[tuple[float, float]], sides: int) -> Shape:
    """Turns a closed profile of radii and heights about z. A point on the axis becomes a hub."""
    angles = 2 * np.pi * np.arange(sides) / sides
    points: list[NDArray[np.float64]] = []
    rings = []
    for radius, height in profile:
        ring = np.stack([radius * np.cos(angles), radius * np.sin(angles), 0 * angles + height], 1)
        ring = ring if radius else ring[:1]
        rings.append(sum(map(len, points)) + np.arange(sides) % len(ring))
        points.append(ring)
    pairs = zip(rings, rings[1:] + rings[:1], strict=True)
    quads = [np.stack([low, np.roll(low, -1), np.roll(high, -1), high], 1) for low, high in pairs]
    faces = halved(np.concatenate(quads))
    return np.concatenate(points), faces[(faces != np.roll(faces, 1, 1)).all(1)]


def pipe(triangles: int) -> Shape:
    points, faces = revolved([(1, -10), (1, 10), (0.7, 10), (0.7, -10)], triangles // 8)
    return tilted(points), faces


def cylinder(triangles: int) -> Shape:
    return revolved([(0, -1), (1, -1), (1, 1), (0, 1)], triangles // 4)


def voxel_faces(solid: NDArray[np.bool_]) -> Shape:
    """The surface of some voxels, which must not meet only at an edge or a corner."""
    padded, steps, quads = np.pad(solid, 1).astype(np.int8), np.eye(3, dtype=np.int64), []
    for axis in range(3):
        u, v = steps[(axis + 1) % 3], steps[(axis + 2) % 3]
        for change, ring in [(-1, [0 * u, u, u + v, v]), (1, [0 * u, v, u + v, u])]:
            cells = np.argwhere(np.diff(padded, axis=axis) == change) + steps[axis]
            quads.append(cells[:, None] + np.array(ring))
    points, numbers = np.unique(np.concatenate(quads).reshape(-1, 3), axis=0, return_inverse=True)
    return points.astype(np.float64), halved(numbers.reshape(-1, 4))


def nested(shells: int) -> Shape:
    """Tilted cubes around one centre. From the outside in, every second one is a cavity."""
    corners, faces = voxel_faces(np.ones((1, 1, 1), dtype=bool))
    corners = tilted(corners - corners.mean(0))
    points = [corners * (2 - shell / shells) for shell in range(shells)]
    every = [faces[:, :: -1 if shell % 2 else 1] + 8 * shell for shell in range(shells)]
    return np.concatenate(points), np.concatenate(every)


def lattice(genus: int) -> Shape:
    """A cubic lattice of struts with about that genus."""
    side = min(range(2, 100), key=lambda n: abs(2 * n**3 - 3 * n**2 + 1 - genus))

    def genus_of(layers: int) -> int:
        return 2 * side**2 * layers - side**2 - 2 * side * layers + 1

    layers = min(range(2, 100), key=lambda layers: abs(genus_of(layers) - genus))
    between = np.indices((2 * side - 1, 2 * side - 1, 2 * layers - 1)) % 2
    return voxel_faces(between.sum(0) <= 1)


def source_of(shape: Shape, scratch: Path) -> dict[str, Any]:
    """Writes binary PLY in float32, which rounds the vertices as an exported STL does."""
    points, faces = shape
    rows = np.zeros(len(faces), dtype=[("count", "u1"), ("corners", "<i4", 3)])
    rows["count"], rows["corners"] = 3, faces
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(points)}"]
    header += [f"property float {axis}" for axis in "xyz"]
    header += [f"element face {len(faces)}", "property list uchar int vertex_indices", "end_header"]
    file = scratch / "shape.ply"
    text = "\n".join(header) + "\n"
    file.write_bytes(text.encode() + points.astype("<f4").tobytes() + rows.tobytes())
    return {"type": "mesh", "file": str(file)}


@dataclass
class Case:
    name: str
    shape: Callable[[int], Shape]
    # The smaller of two sizes. The other is ten times this.
    size: int
    unit: str
    stages: dict[str, Any]


def cases() -> list[Case]:
    every = [
        Case(f"{shape.__name__}: {name}", shape, 8000, "triangles", stages)
        for shape in (pipe, cylinder)
        for name, stages in STAGES.items()
    ]
    return every + [
        Case("pipe: repair", pipe, 8000, "triangles", {"topology": {"target_genus": 0}}),
        Case("nested: findings", nested, 1000, "shells", {}),
        Case("nested: self-intersections", nested, 1000, "shells", CROSSINGS),
        Case("lattice: handles", lattice, 500, "handles", {"analyze": {"handles": True}}),
    ]


def median_ms(runs: list[Run]) -> float:
    return median(each.wall_ms for each in runs)


def is_sound(each: Run) -> bool:
    return bool(each.report["topology"]["watertight"] and not each.report["findings"])


def growth(arguments: argparse.Namespace, scratch: Path) -> dict[str, bool]:
    rows, targets = [], {}
    for case in (case for case in cases() if arguments.only in case.name):
        runs = []
        for size in (case.size, 10 * case.size):
            source = source_of(case.shape(size), scratch)
            runs.append([run(source, scratch, case.stages) for _ in range(arguments.repeats)])
        small, large = map(median_ms, runs)
        times = [f"{small:,.0f}", f"{large:,.0f}", f"{large / small:.1f}×"]
        rows.append([case.name, f"{case.size:,} {case.unit}", *times])
        targets[f"{case.name}: ten times the {case.unit} in {MOST_GROWTH} times the time"] = (
            all(is_sound(each[0]) for each in runs) and large <= MOST_GROWTH * small
        )
    table(["job", "size", "whole run, ms", "at ten times the size, ms", "ratio"], rows)
    return targets


def previews(arguments: argparse.Namespace, scratch: Path) -> dict[str, bool]:
    if arguments.mni is None or arguments.only not in "preview":
        return {}
    sources = {
        "pipe": source_of(pipe(8000), scratch),
        "MNI white matter": {
            "type": "volume",
            "file": str(arguments.mni.resolve()),
            "isovalue": 127.5,
        },
    }
    rows, times = [], []
    for name, source in sources.items():
        runs = [run(source, scratch, PREVIEW) for _ in range(arguments.repeats)]
        bare = [run(source, scratch) for _ in range(arguments.repeats)]
        times.append(median_ms(runs))
        counts = [runs[0].report["mesh"]["triangles"], times[-1], median_ms(bare)]
        rows.append([name, *(f"{n:,.0f}" for n in counts)])
    table(["preview of", "triangles", "whole run, ms", "without the preview, ms"], rows)
    return {"the pipe's preview takes no longer than the white matter's": times[0] <= times[1]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mni", type=Path, help="the ICBM152 2009a white-matter map")
    parser.add_argument("--only", default="", help="run the jobs with this in their name")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        judge(growth(arguments, Path(folder)) | previews(arguments, Path(folder)))


if __name__ == "__main__":
    main()
