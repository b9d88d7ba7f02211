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
from numpy.typing import ArrayLike, NDArray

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


def placed(kind: str, sizes: ArrayLike, random: np.random.Generator, spread: float) -> Part:
    numbers = (np.asarray(sizes), random.uniform(0, 180, 3), random.uniform(-spread, spread, 3))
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


@dataclass
class Result:
    name: str
    report: dict[str, Any]
    ms: float
    peer_ms: float = 0
    peer_triangles: int = 0

    def row(self) -> list[str]:
        topology, triangles = self.report["topology"], self.report["mesh"]["triangles"]
        ours = [
            f"{each:,.0f}" for each in (topology["shells"], topology["genus"], triangles, self.ms)
        ]
        theirs = [
            f"{self.peer_triangles:,}",
            f"{self.peer_ms:,.0f}",
            f"{self.peer_ms / self.ms:.1f}×",
        ]
        return [self.name, *ours, *(theirs if self.peer_ms else [""] * 3)]


def measure(scene: Scene, repeats: int, scratch: Path, with_peer: bool = True) -> Result:
    """Medians of runs that take turns."""
    times, peer = [], []
    for _ in range(repeats):
        report = scene.run(scratch).report
        times.append(report["timings_ms"]["read"] + report["timings_ms"]["extract"])
        peer.append(scene.run_peer(np.array(report["source"]["bounds"])) if with_peer else (0, 0))
    return Result(scene.name, report, median(times), median(each[0] for each in peer), peer[0][1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=12)
    parser.add_argument("--repeats", type=int, default=3)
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

    with tempfile.TemporaryDirectory() as folder:
        scenes = [*map(random_scene, range(arguments.scenes)), cheese(100)]
        results = [measure(scene, arguments.repeats, Path(folder)) for scene in scenes]
        # The peer takes minutes on this one.
        small, large = results[-1], measure(cheese(1000), arguments.repeats, Path(folder), False)

    header = ["solid", "shells", "genus", "triangles", "ms", "fidget: triangles", "ms", "ratio"]
    table(header, [each.row() for each in [*results, large]])
    mean = geometric_mean(each.peer_ms / each.ms for each in results)
    slower, larger = (
        large.ms / small.ms,
        large.report["mesh"]["area"] / small.report["mesh"]["area"],
    )
    certified = all(each.report["certificate"]["certified"] for each in [*results, large])
    print(f"geometric mean: {mean:.1f}×")
    print(f"100 to 1,000 ellipsoids: {larger:.1f} times the area, {slower:.1f} times the time\n")
    judge(
        {
            "4 times as fast in geometric mean": mean >= 4,
            "time grows with the surface, give or take a half": slower <= 1.5 * larger,
            "every solid is certified": certified,
        }
    )


if __name__ == "__main__":
    main()
