"""Times isogenus beside VTK's vtkFlyingEdges3D, and checks the speed and memory targets."""

import argparse
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import numpy as np
from numpy.typing import NDArray
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkSMPTools, vtkVersion
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D
from vtkmodules.vtkIOImage import vtkNIFTIImageReader, vtkNIFTIImageWriter
from vtkmodules.vtkIOPLY import vtkPLYWriter

from harness import judge, run, table


@dataclass
class Case:
    name: str
    path: Path
    isovalue: float

    @property
    def source(self) -> dict[str, Any]:
        return {"type": "volume", "file": str(self.path.resolve()), "isovalue": self.isovalue}


@dataclass
class Result:
    triangles: int
    extract_ms: float
    wall_ms: float
    peak_bytes: int
    allowed_bytes: int
    vtk_extract_ms: float
    vtk_wall_ms: float


def save(samples: NDArray[Any], path: Path) -> Path:
    image = vtkImageData()
    image.SetDimensions(*samples.shape[::-1])
    image.GetPointData().SetScalars(numpy_to_vtk(samples.ravel()))
    writer = vtkNIFTIImageWriter()
    writer.SetInputData(image)
    writer.SetFileName(str(path))
    writer.Write()
    return path


def gyroid(side: int, scratch: Path) -> Case:
    """One period for every 64 samples, so that the mesh grows as the volume does."""
    angle = np.arange(side, dtype=np.float32) * np.float32(2 * np.pi / 64)
    z, y, x = np.meshgrid(angle, angle, angle, indexing="ij", sparse=True)
    samples = np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)
    return Case(f"gyroid, {side}³ f32", save(samples, scratch / f"gyroid-{side}.nii"), 0.0)


def ball(side: int, scratch: Path) -> Case:
    offset = np.arange(side, dtype=np.float32) - np.float32((side - 1) / 2)
    z, y, x = np.meshgrid(offset, offset, offset, indexing="ij", sparse=True)
    samples = (16 * (0.4 * side - np.sqrt(x**2 + y**2 + z**2))).astype(np.int16)
    return Case(f"ball, {side}³ i16", save(samples, scratch / f"ball-{side}.nii"), 0.5)


def run_vtk(case: Case, scratch: Path) -> tuple[float, float, int]:
    """The time to extract, the time to read, extract and write, and the bytes of the samples."""
    start = time.perf_counter()
    reader = vtkNIFTIImageReader()
    reader.SetFileName(str(case.path))
    reader.Update()
    # VTK leaves the samples unscaled.
    level = (case.isovalue - reader.GetRescaleIntercept()) / (reader.GetRescaleSlope() or 1)
    edges = vtkFlyingEdges3D()
    edges.SetInputData(reader.GetOutput())
    edges.SetValue(0, level)
    edges.ComputeNormalsOff()
    edges.ComputeGradientsOff()
    edges.ComputeScalarsOff()
    before = time.perf_counter()
    edges.Update()
    after = time.perf_counter()
    writer = vtkPLYWriter()
    writer.SetInputData(edges.GetOutput())
    writer.SetFileTypeToBinary()
    writer.SetFileName(str(scratch / "vtk.ply"))
    writer.Write()
    end = time.perf_counter()
    (scratch / "vtk.ply").unlink()
    image = reader.GetOutput()
    sample_bytes = image.GetNumberOfPoints() * image.GetScalarSize()
    return 1e3 * (after - before), 1e3 * (end - start), sample_bytes


def measure(case: Case, repeats: int, scratch: Path) -> Result:
    """Medians of runs that take turns, after one of each to warm the caches."""
    pairs = [(run(case.source, scratch), run_vtk(case, scratch)) for _ in range(repeats + 1)][1:]
    ours, theirs = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    return Result(
        triangles=ours[0].report["mesh"]["triangles"],
        extract_ms=median(each.extract_ms for each in ours),
        wall_ms=median(each.wall_ms for each in ours),
        peak_bytes=max(each.peak_bytes for each in ours),
        allowed_bytes=theirs[0][2] + 3 * ours[0].mesh_bytes,
        vtk_extract_ms=median(each[0] for each in theirs),
        vtk_wall_ms=median(each[1] for each in theirs),
    )


def show(results: dict[str, Result]) -> None:
    def beside(ours: float, theirs: float) -> list[str]:
        return [f"{ours:.1f}", f"{theirs:.1f}", f"{theirs / ours:.1f}×"]

    table(
        ["volume", "triangles", "extract, ms", "VTK, ms", "ratio"]
        + ["whole run, ms", "VTK, ms", "ratio", "peak, MB", "allowed, MB"],
        [
            [name, f"{each.triangles:,}"]
            + beside(each.extract_ms, each.vtk_extract_ms)
            + beside(each.wall_ms, each.vtk_wall_ms)
            + [f"{each.peak_bytes / 1e6:.0f}", f"{each.allowed_bytes / 1e6:.0f}"]
            for name, each in results.items()
        ],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mni", type=Path, help="the MNI ICBM152 white-matter map, as NIfTI")
    parser.add_argument("--engine", type=Path, help="the engine block CT, as NIfTI")
    parser.add_argument("--repeats", type=int, default=9)
    arguments = parser.parse_args()
    if not vtkSMPTools.SetBackend("STDThread"):
        parser.error("this VTK has no STDThread back end")
    threads = vtkSMPTools.GetEstimatedNumberOfThreads()
    print(f"VTK {vtkVersion.GetVTKVersion()}, STDThread, {threads} threads\n")

    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        scans = [("MNI white matter", arguments.mni, 127.5), ("engine", arguments.engine, 80.0)]
        small = gyroid(256, scratch)
        cases = [Case(*scan) for scan in scans if scan[1]] + [small, ball(512, scratch)]
        results = {case.name: measure(case, arguments.repeats, scratch) for case in cases}
        ratios = [each.vtk_extract_ms / each.extract_ms for each in results.values()]
        large = gyroid(552, scratch)
        results[large.name] = measure(large, max(1, arguments.repeats // 2), scratch)

    show(results)
    before, after = results[small.name], results[large.name]
    growth = after.extract_ms / before.extract_ms, after.wall_ms / before.wall_ms
    print(f"extract, geometric mean without the last row: {geometric_mean(ratios):.1f}×")
    print("at ten times the volume: extract {:.1f}×, whole run {:.1f}×\n".format(*growth))
    every = results.values()
    judge(
        {
            "extract is 1.5 times as fast in geometric mean": geometric_mean(ratios) >= 1.5,
            "extract is slower on none": min(ratios) >= 1,
            "the whole run is slower on none": all(r.wall_ms <= r.vtk_wall_ms for r in every),
            "memory is within the samples and three meshes": all(
                r.peak_bytes <= r.allowed_bytes for r in every
            ),
            "ten times the volume takes at most twelve times as long": max(growth) <= 12,
        }
    )


if __name__ == "__main__":
    main()
