"""Trimming beside a uniform grid of the same accuracy, on the examples of Pasko and Pasko."""

import argparse
import itertools
import json
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from skimage.measure import marching_cubes

from harness import judge, run, table

Array = NDArray[Any]
EXAMPLES = Path(__file__).parent.parent / "examples"
BLOCK = 24
# The ends of the lines are singular, and no grid is accurate there.
PERCENTILE = 95


@dataclass
class Case:
    example: str
    half_side: float
    carrier_tolerance: float
    tolerances: list[float]
    carrier: Callable[[Array, Array, Array], Array]
    # At points, a vector whose dot product with a neighbour's is negative across the curve, and
    # whose length is the function's size.
    trimmer: Callable[[Array], Array]
    distance: Callable[[Array], Array]


def ball(x: Array, y: Array, z: Array) -> Array:
    return np.asarray(x * x + y * y + z * z - 100)


def coils(points: Array) -> Array:
    x, y, z = points.T
    ring, reach = np.sqrt(np.maximum(100 - z * z, 0)), (2 - z * z / 50) ** 2 + 10 - z * z / 10
    angles = [z / 2 + turn * 2 * np.pi / 3 for turn in range(3)]
    apart = [(x - ring * np.cos(each)) ** 2 + (y - ring * np.sin(each)) ** 2 for each in angles]
    return np.asarray(np.min(apart, 0) - reach)[:, None]


def from_spirals(points: Array) -> Array:
    radii = np.linalg.norm(points, axis=1, keepdims=True)

    def on_ball(near: Array) -> Array:
        return coils(10 * near / np.linalg.norm(near, axis=1, keepdims=True))

    slopes = [(on_ball(points + step) - on_ball(points - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    return np.asarray(np.hypot(radii - 10, on_ball(points) / np.linalg.norm(slopes, axis=0))[:, 0])


def octahedron(x: Array, y: Array, z: Array) -> Array:
    x, y, z = x * x, y * y, z * z
    return np.asarray(x * x + y * y + z * z + 5 * (x * y + y * z + z * x) - 1)


def octahedron_gradient(points: Array) -> Array:
    return np.asarray(points * (10 * (points**2).sum(1, keepdims=True) - 6 * points**2))


def curvature_slopes(points: Array) -> Array:
    """The slope of the greater curvature along its own direction, times that direction."""
    gradient, squares = octahedron_gradient(points), points**2
    size = np.linalg.norm(gradient, axis=1, keepdims=True)
    normal = gradient / size
    diagonal = 10 * squares.sum(1, keepdims=True) - 18 * squares

    def dot(a: Array, b: Array) -> Array:
        return np.asarray((a * b).sum(1, keepdims=True))

    def bend(a: Array, b: Array) -> Array:
        return np.asarray((dot(diagonal * a, b) + 20 * dot(points, a) * dot(points, b)) / size)

    u = np.cross(normal, [0.48, 0.6, 0.64])
    u /= np.linalg.norm(u, axis=1, keepdims=True)
    v = np.cross(normal, u)
    angle = np.arctan2(2 * bend(u, v), bend(u, u) - bend(v, v)) / 2
    way = u * np.cos(angle) + v * np.sin(angle)
    third = 60 * dot(points, way) - 36 * dot(points, way**3)
    return np.asarray((third / size - 3 * bend(way, way) * bend(way, normal)) * way)


def from_ridges(points: Array) -> Array:
    """The ridges lie in the coordinate planes. Points of the minima between them, and those near
    the tips where all meet, get NaN."""
    height = octahedron(*points.T) / np.linalg.norm(octahedron_gradient(points), axis=1)
    aside, along, _ = np.sort(abs(points), axis=1).T
    return np.where((aside < 0.03) & (along > 0.1), np.hypot(height, aside), np.nan)


CASES = [
    Case("sphere-spirals", 10.1, 0.3, [1e-2, 1e-3, 1e-4], ball, coils, from_spirals),
    Case(
        "octahedron-ridges",
        1.01,
        0.03,
        [1e-3, 1e-4, 1e-5],
        octahedron,
        curvature_slopes,
        from_ridges,
    ),
]


def error_of(case: Case, chords: Array) -> float:
    """That which most of the curves' length stays within, at the ends and middle of each chord."""
    probes = [chords[:, 0], chords[:, 1], chords.mean(1)]
    errors = np.max([case.distance(points) for points in probes], 0)
    known, lengths = ~np.isnan(errors), np.linalg.norm(chords[:, 1] - chords[:, 0], axis=1)
    weights = lengths[known]
    return float(np.percentile(errors[known], PERCENTILE, weights=weights, method="inverted_cdf"))


def uniform(case: Case, cells: int) -> tuple[Array, int]:
    """The chords, and the evaluations. Empty blocks are skipped, and the trimming function is
    evaluated only at the mesh's vertices, which is more than the paper grants a grid."""
    step, chords, evaluations = 2 * case.half_side / cells, [], 0
    starts = -case.half_side + step * (np.arange(0, cells, BLOCK) + 0.37)
    for start in itertools.product(starts, repeat=3):
        axes = [along + step * np.arange(BLOCK + 1) for along in start]
        # Both carriers rise with the distance from each coordinate plane.
        ends = [np.array([abs(axis).min(), abs(axis).max()]) for axis in axes]
        least, most = case.carrier(*ends)
        if least >= 0 or most <= 0:
            continue
        x, y, z = np.ix_(*axes)
        indices, faces = marching_cubes(case.carrier(x, y, z), 0)[:2]
        points = np.array(start) + step * indices.astype(float)
        values = case.trimmer(points)
        # A vertex on a block's far faces is counted with the next block.
        evaluations += int((indices < BLOCK).all(1).sum())
        tails, heads = faces, np.roll(faces, -1, axis=1)
        crossed = (values[tails] * values[heads]).sum(-1) < 0
        crossed &= crossed.sum(1, keepdims=True) == 2
        sizes = np.linalg.norm(values, axis=1, keepdims=True)
        tail, head = tails[crossed], heads[crossed]
        roots = points[tail] + (points[head] - points[tail]) * sizes[tail] / (
            sizes[tail] + sizes[head]
        )
        chords.append(roots.reshape(-1, 2, 3))
    return np.concatenate(chords), evaluations


def compare(case: Case, tolerance: float, scratch: Path) -> tuple[list[str], float, float]:
    job = json.loads((EXAMPLES / f"{case.example}.json").read_text())
    source = job["source"] | {"tolerance": case.carrier_tolerance}
    ours = run(source, scratch, {"trim": job["trim"] | {"tolerance": tolerance}})
    lines = [np.array(curve["points"]) for curve in ours.report["trim"]["curves"]]
    error = error_of(case, np.concatenate([np.stack([each[:-1], each[1:]], 1) for each in lines]))
    own_count = ours.report["trim"]["evaluations"]
    own_ms = ours.extract_ms + ours.report["timings_ms"]["trim"]

    # A grid's error falls with the square of its step.
    cells = int(256 * (error_of(case, uniform(case, 256)[0]) / error) ** 0.5)
    start = time.perf_counter()
    chords, count = uniform(case, cells)
    grid_ms = 1e3 * (time.perf_counter() - start)
    ratios = [count / own_count, (cells + 1) ** 3 / own_count, grid_ms / own_ms]
    row = [case.example, f"{error:.1e}", f"{own_count:,}", f"{own_ms:,.0f}", f"{cells:,}³"]
    row += [f"{error_of(case, chords):.1e}", f"{count:,}", f"{grid_ms:,.0f}"]
    return (
        row + [f"{ratio:,.1f}×" if ratio < 100 else f"{ratio:,.0f}×" for ratio in ratios],
        ratios[0],
        ratios[1],
    )


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    rows, targets = [], {}
    with tempfile.TemporaryDirectory() as folder:
        for case in CASES:
            found = [compare(case, tolerance, Path(folder)) for tolerance in case.tolerances]
            rows += [row for row, _, _ in found]
            least = min(by_nodes for _, _, by_nodes in found)
            targets[f"{case.example}: always 20 times fewer evaluations than nodes"] = least >= 20
            targets[f"{case.example}: at the finest, 20 times fewer than vertices"] = (
                found[-1][1] >= 20
            )
    header = ["example", "error", "evaluations", "ms", "grid", "error", "vertices", "ms"]
    table([*header, "fewer than vertices", "than nodes", "faster"], rows)
    judge(targets)


if __name__ == "__main__":
    main()
