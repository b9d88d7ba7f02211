"""Times certified CSG beside fidget at depth 8, and checks how time grows with the primitives."""

import argparse
import json
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness import Run, judge, run, table

TOLERANCE = 0.01
ROOT = Path(__file__).parent.parent
PEER = ROOT / "target/fidget/release/fidget-peer"


@dataclass
class Part:
    kind: str
    sizes: list[float]
    degrees: list[float]
    centre: list[float]

    def __str__(self) -> str:
        sizes, degrees, centre = (
            str(each)[1:-1] for each in (self.sizes, self.degrees, self.centre)
        )
        return f"translate(rotate({self.kind}({sizes}), {degrees}), {centre})"

    def for_peer(self, middle: NDArray[Any], reach: float) -> dict[str, Any]:
        turn = np.eye(3)
        for axis, angle in enumerate(np.radians(self.degrees)):
            step, u, v = np.eye(3), (axis + 1) % 3, (axis + 2) % 3
            step[u, u] = step[v, v] = np.cos(angle)
            step[v, u], step[u, v] = np.sin(angle), -np.sin(angle)
            turn = step @ turn
        frame = turn.T @ np.c_[reach * np.eye(3), middle - self.centre]
        return {"kind": self.kind, "sizes": self.sizes, "frame": frame.tolist()}


@dataclass
class Scene:
    name: str
    added: list[Part]
    removed: list[Part]

    def run(self, scratch: Path) -> Run:
        added, removed = (", ".join(map(str, parts)) for parts in (self.added, self.removed))
        text = f"difference(union({added}), {removed})"
        return run({"type": "csg", "expression": text, "tolerance": TOLERANCE}, scratch)

    def run_peer(self, bounds: NDArray[Any]) -> tuple[float, int]:
        """The peer searches a cube as tight as ours."""
        view = bounds.mean(0), 0.52 * float(np.ptp(bounds, axis=0).max())
        groups = {"added": self.added, "removed": self.removed}
        scene = {name: [part.for_peer(*view) for part in parts] for name, parts in groups.items()}
        done = subprocess.run(
            PEER, input=json.dumps(scene), capture_output=True, text=True, check=True
        )
        time, triangles = done.stdout.split()
        return float(time), int(triangles)


def placed(kind: str, sizes: Any, random: np.random.Generator, spread: float) -> Part:
    numbers = (sizes, random.uniform(0, 180, 3), random.uniform(-spread, spread, 3))
    return Part(kind, *(np.round(each, 4).tolist() for each in numbers))


def random_scene(seed: int) -> Scene:
    random, parts = np.random.default_rng(seed), []
    for _ in range(10):
        a, b, c = random.uniform(0.25, 1, 3)
        shapes = {
            "box": (2 * a, 2 * b, c),
            "ellipsoid": (a, b, c),
            "cylinder": (a / 2, 2 * b),
            "torus": (a + 0.3, b / 4),
        }
        parts.append(placed(*list(shapes.items())[random.integers(4)], random, 0.7))
    return Scene(f"scene {seed}", parts[:6], parts[6:])


def cheese(holes: int) -> Scene:
    """The cube grows with the holes, so that they stay as large and as dense."""
    random, reach = np.random.default_rng(1), round((holes / 100) ** (1 / 3), 4)
    removed = [
        placed("ellipsoid", random.uniform(0.15, 0.36, 3), random, reach) for _ in range(holes)
    ]
    cube = Part("box", [2 * reach] * 3, [0] * 3, [0] * 3)
    return Scene(f"cube less {holes:,} ellipsoids", [cube], removed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=12)
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    build = [
        "cargo",
        "build",
        "--release",
        "--locked",
        "--quiet",
        "--target-dir",
        PEER.parent.parent,
    ]
    subprocess.run([*map(str, build)], cwd=ROOT / "benches/fidget", check=True)

    rows, ratios, times, areas, certified = [], [], [], [], True
    with tempfile.TemporaryDirectory() as folder:
        for scene in [*map(random_scene, range(arguments.scenes)), cheese(100), cheese(1000)]:
            report = scene.run(Path(folder)).report
            bounds = np.array(report["source"]["bounds"])
            pairs = [
                (scene.run(Path(folder)), scene.run_peer(bounds)) for _ in range(arguments.repeats)
            ]
            ours = median(each.report["timings_ms"]["read"] + each.extract_ms for each, _ in pairs)
            theirs = median(time for _, (time, _) in pairs)
            counts = [
                report["topology"]["shells"],
                report["topology"]["genus"],
                report["mesh"]["triangles"],
            ]
            rows.append(
                [scene.name, *(f"{each:,.0f}" for each in (*counts, ours, pairs[0][1][1], theirs))]
                + [f"{theirs / ours:.1f}×"]
            )
            ratios.append(theirs / ours)
            times.append(ours)
            areas.append(report["mesh"]["area"])
            certified &= report["certificate"]["certified"]

    table(["solid", "shells", "genus", "triangles", "ms", "fidget: triangles", "ms", "ratio"], rows)
    mean, slower, larger = geometric_mean(ratios[:-1]), times[-1] / times[-2], areas[-1] / areas[-2]
    print(f"geometric mean without the last row: {mean:.1f}×")
    print(
        f"from 100 to 1,000 ellipsoids: {larger:.1f} times the area, {slower:.1f} times the time\n"
    )
    judge(
        {
            "1.5 times as fast in geometric mean": mean >= 1.5,
            "time grows with the surface, give or take a half": slower <= 1.5 * larger,
            "every solid is certified": certified,
        }
    )


if __name__ == "__main__":
    main()
