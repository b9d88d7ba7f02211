"""`simplify` beside MeshLab's decimation, and how it grows with the mesh."""

import argparse
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

import nibabel
import numpy as np
import pymeshlab
from scipy.ndimage import zoom

from harness import Run, judge, run, table

TOLERANCE = 0.5
ISOVALUE = 127.5
SAMPLES = 2_000_000


def simplify_ms(each: Run) -> float:
    return float(each.report["timings_ms"]["simplify"])


def decimate(full: Path, triangles: int, result: Path) -> float:
    """From a mesh in memory to a mesh in memory, in ms."""
    meshes = pymeshlab.MeshSet()
    meshes.load_new_mesh(str(full))
    start = time.perf_counter()
    meshes.meshing_decimation_quadric_edge_collapse(targetfacenum=triangles, preservetopology=True)
    elapsed = 1e3 * (time.perf_counter() - start)
    meshes.save_current_mesh(str(result))
    return elapsed


def distance(first: Path, second: Path) -> float:
    """Both ways, as MeshLab samples it."""
    meshes = pymeshlab.MeshSet()
    for path in (first, second):
        meshes.load_new_mesh(str(path))
    sampling = {"samplevert": True, "sampleface": True, "samplenum": SAMPLES}
    ways = [
        meshes.get_hausdorff_distance(sampledmesh=way, targetmesh=1 - way, **sampling)
        for way in (0, 1)
    ]
    return max(float(way["max"]) for way in ways)


def beside_peer(source: dict[str, Any], scratch: Path, repeats: int) -> dict[str, bool]:
    full, theirs, within, one, fewer = (scratch / f"{name}.ply" for name in "abcde")
    before = run(source, scratch, mesh=full).report
    count = before["mesh"]["triangles"]
    by_tolerance = {"simplify": {"tolerance": TOLERANCE}}
    turns = [
        (
            decimate(full, count // 8, theirs),
            simplify_ms(run(source, scratch, by_tolerance, mesh=within)),
            simplify_ms(run(source, scratch, by_tolerance, ("--threads", "1"), one)),
            simplify_ms(run(source, scratch, {"simplify": {"triangles": count // 8}}, mesh=fewer)),
        )
        for _ in range(repeats)
    ]
    times = [median(column) for column in zip(*turns, strict=True)]
    names = ["MeshLab, to an eighth", "`tolerance`", "`tolerance`, one thread", "`triangles`"]
    rows, found = [], []
    for name, path, ms in zip(names, [theirs, within, one, fewer], times, strict=True):
        counting = {"analyze": {"self_intersections": True}}
        report = run({"type": "mesh", "file": str(path)}, scratch, counting).report
        triangles, strays = report["mesh"]["triangles"], distance(full, path)
        crossings = report["topology"]["self_intersections"]
        found.append((count / triangles, strays, report["topology"]))
        sizes = [f"{triangles:,}", f"{count / triangles:.1f}×", f"{strays:.3f}", f"{crossings}"]
        rows.append([name, *sizes, f"{ms:,.0f}", f"{times[0] / ms:.1f}×"])
    table(["", "triangles", "fewer", "distance", "self-intersections", "ms", "gain"], rows)
    ratio, strays, topology = found[1]
    is_same = all(topology[key] == before["topology"][key] for key in ("shells", "genus"))
    return {
        "at least 8 times fewer triangles within 0.5": ratio >= 8 and strays <= TOLERANCE,
        "the same topology, without a crossing": is_same and topology["self_intersections"] == 0,
        "at least twice as fast as MeshLab": times[0] >= 2 * times[1],
        "the same file on one thread": within.read_bytes() == one.read_bytes(),
    }


def growth(scan: Path, scratch: Path) -> dict[str, bool]:
    """The scan sampled ever more finely, with the same tolerance in its own voxels."""
    image: Any = nibabel.load(scan)
    samples = np.asarray(image.dataobj, dtype=np.float32)
    rows, rates = [], []
    for factor in (1, 1.5, 2.2, 3.1):
        np.save(scratch / "scan.npy", zoom(samples, factor, order=1).round().astype(np.uint8))
        source = {"type": "volume", "file": str(scratch / "scan.npy"), "isovalue": ISOVALUE}
        each = run(source, scratch, {"simplify": {"tolerance": TOLERANCE}})
        count = each.report["simplify"]["triangles_before"]
        rates.append((1e3 * simplify_ms(each) / count, each.peak_bytes / count))
        sizes = [count, each.report["mesh"]["triangles"], simplify_ms(each)]
        rows.append([*(f"{n:,.0f}" for n in sizes), f"{rates[-1][0]:.1f}", f"{rates[-1][1]:.0f}"])
    table(["triangles", "left", "ms", "µs for each", "peak bytes for each"], rows)
    in_step = all(last <= 1.5 * first for first, last in zip(rates[0], rates[-1], strict=True))
    return {"time and memory grow in step, to 6 million triangles": in_step and count >= 6e6}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scan", type=Path, help="the MNI white matter")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    source = {"type": "volume", "file": str(arguments.scan.resolve()), "isovalue": ISOVALUE}
    with tempfile.TemporaryDirectory() as folder:
        targets = beside_peer(source, Path(folder), arguments.repeats)
        judge(targets | growth(arguments.scan, Path(folder)))


if __name__ == "__main__":
    main()
