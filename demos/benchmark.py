"""Measures the speed, the memory and the accuracy of moldfem in one run.

Each part prints one line for each measurement, and keeps its files in a temporary folder.
docs/performance.md explains the lines.
"""

import argparse
import os
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = "1"

from bench import builds, delivery, estimates, long_runs, slabs, viewer
from bench.industrial import IndustrialCase

# The last part runs only with --long or --only.
PARTS = (
    "offline funnel frames logs reading live casting mold months outputs view fibres ranks million"
)


def measurements(
    scratch: Path, long: bool, against: str | None
) -> dict[str, list[Callable[[], object]]]:
    """Return the measurements of each part."""
    plate = IndustrialCase(scratch / "plate")
    plate.build()  # fills the form cache
    return {
        "offline": [partial(builds.offline, plate)],
        "funnel": [partial(builds.funnel, scratch, against)],
        "frames": [partial(estimates.frames, plate)],
        "logs": [partial(estimates.logs, plate, long)],
        "reading": [partial(estimates.reading, plate)],
        "live": [partial(estimates.live, plate)],
        "casting": [
            partial(part, scratch)
            for part in (slabs.dropouts, slabs.moving_level, slabs.calibration)
        ],
        "mold": [partial(slabs.whole_mold, scratch), partial(long_runs.thin_slab, scratch)],
        "months": [
            lambda: long_runs.memory_of_watch(scratch, long_runs.estimates(scratch), long),
            partial(long_runs.restarts, scratch, plate.file, plate.log),
        ],
        "outputs": [partial(delivery.sticker_latency, scratch)],
        "view": [partial(viewer.viewer, scratch, 1 if long else 10)],
        "fibres": [partial(slabs.dense, scratch), partial(slabs.placement, scratch)],
        "ranks": [partial(builds.ranks, scratch)],
        "million": [partial(builds.million, scratch)],
    }


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--only", nargs="+", choices=PARTS.split())
parser.add_argument(
    "--long",
    action="store_true",
    help="add ten days, a week of live frames, a month at 1 Hz (20 GB) and 10⁶ cells",
)
parser.add_argument(
    "--against", metavar="COMMIT", help="also build the funnel plate with this commit"
)
options = parser.parse_args()
with tempfile.TemporaryDirectory(prefix="moldfem-benchmark-") as folder:
    parts = measurements(Path(folder), options.long, options.against)
    for name in options.only or list(parts)[: None if options.long else -1]:
        for measurement in parts[name]:
            measurement()
