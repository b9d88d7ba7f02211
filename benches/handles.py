"""Repairs to genus 0: scans beside scikit-image's extraction, and volumes beyond the memory."""

import argparse
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

import nibabel
import numpy as np
from numpy.typing import NDArray
from skimage.measure import marching_cubes

from harness import Run, judge, run, table

TO_SPHERE = {"topology": {"keep": "largest", "target_genus": 0}}
MIB = 1 << 20
WALL = 5


def repair_ms(each: Run) -> float:
    return each.extract_ms + float(each.report["timings_ms"]["topology"])


def voxels(each: Run) -> int:
    """Those that closed handles. The figures of simple-point growth leave out the shells too."""
    edits = each.report["repair"]["edits"]
    return sum(edit["voxels"] for edit in edits if edit["kind"] in ("cut", "fill"))


def is_sphere(each: Run) -> bool:
    topology = each.report["topology"]
    return bool(topology["watertight"] and (topology["shells"], topology["genus"]) == (1, 0))


def peer_ms(samples: NDArray[Any], level: float) -> float:
    start = time.perf_counter()
    marching_cubes(samples, level)
    return 1e3 * (time.perf_counter() - start)


def scans(arguments: argparse.Namespace, scratch: Path) -> dict[str, bool]:
    known = [("MNI white matter", arguments.mni, 127.5, 857), ("pve_2", arguments.pve, 0.5, 5273)]
    rows, targets = [], {}
    for name, file, level, by_growth in known:
        if file is None:
            continue
        image: Any = nibabel.load(file)
        samples = np.ascontiguousarray(image.get_fdata(dtype=np.float32))
        for rule in ("join_inside", "trilinear"):
            source = {"type": "volume", "file": str(file.resolve()), "isovalue": level}
            turns = [
                (run(source | {"ambiguity": rule}, scratch, TO_SPHERE), peer_ms(samples, level))
                for _ in range(arguments.repeats)
            ]
            ours, peer = median(repair_ms(each) for each, _ in turns), median(t for _, t in turns)
            first = turns[0][0]
            counts = [first.report["repair"]["genus_before"], voxels(first), ours, peer]
            rows.append([name, f"`{rule}`", *(f"{n:,.0f}" for n in counts), f"{ours / peer:.1f}×"])
            targets[f"{name}, {rule}: a sphere within 10 times the peer's extraction"] = (
                is_sphere(first) and ours <= 10 * peer
            )
            if rule == "join_inside":
                targets[f"{name}: at most 0.6 of {by_growth:,} voxels"] = (
                    voxels(first) <= 0.6 * by_growth
                )
    table(["scan", "rule", "genus", "voxels", "ms", "scikit-image, ms", "ratio"], rows)
    return targets


def write_pierced_ball(file: Path, shape: tuple[int, int, int], handles: int) -> None:
    """A hollow ball as signed distances. The first pinhole only opens the cavity."""
    centre, radius = np.array(shape[::-1]) / 2 - 0.3, 0.42 * min(shape)
    samples = np.memmap(file, np.float32, "w+", shape=shape[::-1])
    y, x = np.ogrid[: shape[1], : shape[0]]
    across = (y - centre[1]) ** 2 + (x - centre[2]) ** 2
    for z, plane in enumerate(samples):
        plane[:] = WALL / 2 - abs(np.sqrt(across + (z - centre[0]) ** 2) - radius)
    for hole, width in enumerate(np.random.default_rng(1).uniform(1, 2, handles + 1)):
        height, turn = 1 - (2 * hole + 1) / (handles + 1), hole * np.pi * (3 - 5**0.5)
        axis = np.array([height, *np.sqrt(1 - height**2) * np.array([np.sin(turn), np.cos(turn)])])
        box = tuple(slice(n - 8, n + 9) for n in (centre + radius * axis).astype(int))
        offsets = np.moveaxis(np.mgrid[box], 0, -1) - centre
        distances = np.linalg.norm(np.cross(offsets, axis), axis=-1)
        samples[box] = np.minimum(samples[box], distances - width)
    samples.flush()


def large_volumes(scratch: Path) -> dict[str, bool]:
    rows, targets, file = [], {}, scratch / "ball.raw"
    for shape, handles, limit in [((640, 640, 656), 500, 512), ((885, 736, 709), 1000, 1024)]:
        write_pierced_ball(file, shape, handles)
        source = {"type": "volume", "file": str(file), "shape": shape, "dtype": "float32"}
        flags = ("--memory-limit", f"{limit}MiB")
        done = run(source | {"isovalue": 0}, scratch, TO_SPHERE, flags)
        name, found = " × ".join(map(str, shape)), done.report["repair"]["genus_before"]
        counts = [file.stat().st_size / MIB, done.report["mesh"]["triangles"], found, voxels(done)]
        counts += [done.wall_ms, done.peak_bytes / MIB, limit]
        rows.append([name, *(f"{n:,.0f}" for n in counts)])
        targets[f"{name}: {handles} handles removed within {limit} MiB"] = (
            found == handles and is_sphere(done) and done.peak_bytes < limit * MIB
        )
    header = ["grid", "MiB", "triangles", "genus", "voxels", "whole run, ms", "peak, MiB", "limit"]
    table(header, rows)
    return targets


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mni", type=Path, help="the ICBM152 2009a white-matter map")
    parser.add_argument("--pve", type=Path, help="pve_2.nii.gz of nii2mesh")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        judge(scans(arguments, Path(folder)) | large_volumes(Path(folder)))


if __name__ == "__main__":
    main()
