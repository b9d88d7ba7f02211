"""Every label of an atlas, beside zmesh."""

import argparse
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

import nibabel
import numpy as np
from numpy.typing import NDArray
from zmesh import Mesher

from harness import Run, judge, run, table


def meshing_ms(each: Run) -> float:
    """With the report on each label, which zmesh does not make."""
    return each.extract_ms + float(each.report["timings_ms"]["report"])


def peer(samples: NDArray[Any]) -> tuple[float, int, int]:
    """From samples in memory to an indexed mesh of each label: ms, labels and triangles."""
    start = time.perf_counter()
    mesher = Mesher((1, 1, 1))
    mesher.mesh(samples, close=True)
    meshes = [mesher.get(label, normals=False, reduction_factor=0) for label in mesher.ids()]
    return 1e3 * (time.perf_counter() - start), len(meshes), sum(len(m.faces) for m in meshes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("atlas", type=Path, help="D99_atlas_v2.0_right.nii.gz")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    image: Any = nibabel.load(arguments.atlas)
    samples = np.asarray(image.dataobj).squeeze().astype(np.uint16)
    source = {"type": "volume", "file": str(arguments.atlas.resolve()), "labels": "all"}
    with tempfile.TemporaryDirectory() as folder:
        turns = [
            (
                run(source, Path(folder)),
                run(source, Path(folder), flags=("--threads", "1")),
                peer(samples),
            )
            for _ in range(arguments.repeats)
        ]
    theirs, (_, labels, triangles) = median(turn[2][0] for turn in turns), turns[0][2]
    rows, ratios = [["zmesh", f"{labels}", f"{triangles:,}", f"{theirs:,.0f}", "", ""]], []
    for name, runs in [
        ("isogenus", [turn[0] for turn in turns]),
        ("isogenus, one thread", [turn[1] for turn in turns]),
    ]:
        ours, report = median(map(meshing_ms, runs)), runs[0].report
        ratios.append(theirs / ours)
        counts = [len(report["parts"]), report["mesh"]["triangles"], ours]
        whole = median(each.wall_ms for each in runs)
        rows.append([name, *(f"{n:,.0f}" for n in counts), f"{ratios[-1]:.1f}×", f"{whole:,.0f}"])
    table(["mesher", "labels", "triangles", "ms", "gain", "whole run, ms"], rows)
    sound = report["topology"]["watertight"] and report["topology"]["manifold"]
    judge(
        {
            "every label is a closed manifold": sound and len(report["parts"]) == labels,
            "at least twice as fast as zmesh": ratios[0] >= 2,
        }
    )


if __name__ == "__main__":
    main()
