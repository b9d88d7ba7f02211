"""What each ambiguity rule makes of a scan, and what it costs beside the default."""

import argparse
import tempfile
from pathlib import Path
from statistics import median

from harness import judge, run, table

STRATEGIES = ["min_triangles", "max_genus", "max_shells", "min_shells"]
RULES = ["trilinear", "join_inside", "join_outside", *STRATEGIES]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--scan", nargs=2, metavar=("FILE", "ISOVALUE"), action="append", required=True
    )
    parser.add_argument("--repeats", type=int, default=15)
    arguments = parser.parse_args()
    worst = 0.0
    for file, level in arguments.scan:
        source = {"type": "volume", "file": str(Path(file).resolve()), "isovalue": float(level)}
        with tempfile.TemporaryDirectory() as folder:
            rounds = [
                [run(source | {"ambiguity": rule}, Path(folder)) for rule in RULES]
                for _ in range(arguments.repeats)
            ]
        times = [median(each.extract_ms for each in runs) for runs in zip(*rounds, strict=True)]
        worst = max(worst, max(times) / times[0])
        counts = rounds[0][0].report["source"]
        print(f"{file}: {counts['ambiguous_faces']:,} faces, {counts['ambiguous_cubes']:,} cubes\n")
        table(
            ["rule", "triangles", "shells", "genus", "extract, ms", "ratio"],
            [
                [f"`{rule}`", f"{each.report['mesh']['triangles']:,}"]
                + [f"{each.report['topology'][key]:,}" for key in ("shells", "genus")]
                + [f"{time:.1f}", f"{time / times[0]:.1f}×"]
                for rule, each, time in zip(RULES, rounds[0], times, strict=True)
            ],
        )
    judge({"a strategy costs at most three times the default": worst <= 3})


if __name__ == "__main__":
    main()
