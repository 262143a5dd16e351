"""Feeds damaged logs, lists and expressions to their readers, with limits on time and memory.

    python tests/fuzz.py --cases 100000 --seed 1

Each input must give a valid result or an InputError. The first one that does not is printed, and
the exit status is 1.
"""

import argparse
import faulthandler
import gzip
import random
import resource
import sys
import tempfile
import traceback
import warnings
from contextlib import suppress
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "logs"))

import numpy as np
import test_columns
import test_files
import test_shapes
import test_stated
import test_times

from moldfem import InputError
from moldfem.case.expressions import Expression
from moldfem.tables.point_lists import read_points
from moldfem.units import Units

from reading import as_bytes, read, read_growing

MAX_SECONDS = 30  # for one input, which normally takes milliseconds
MAX_BYTES = 2_000_000_000  # of memory
LOGS = [
    *test_shapes.SHAPES.values(),
    *test_columns.EQUIVALENT_LOGS.values(),
    *(test_times.make_log(heading, cells) for heading, cells, _ in test_times.TIMES.values()),
    *test_stated.STATED.values(),
    *test_stated.FLAGGED.values(),
    'mold,host=a A1=150.5,A2=160i,q="Good" 1779372000000000000\n' * 3,
    "Period: 250 ms\nt,A1,A2\n0,150,160\n250,151,161\n500,152,162\n",
    *test_files.CHANGES_ONLY.values(),
    test_columns.flagged_log("Quality", 0, 1),
    "Start;2026-05-21 20:15:00\nInterval;2 s\nA1;A2\n150;160\n151;161\n",
    '{"time": 0, "A1": 150, "v": {"A2": 160}}\n{"time": 1, "A1": null, "v": [{"A2": 161}]}\n',
]
LISTS = ["name,x [mm],y,z,noise\nA1,1,2,3,0.5\nA2,4,5,6,\n", "name;x;y;z\n;mm;mm;mm\nA1;1,5;2;3\n"]
EXPRESSIONS = ["1e5*(5 + 2*z - 2*(x - 1)^2)", "where(0 < z <= 0.7, max(x, y, t), atan2(y, -pi))"]
FRAGMENTS = [
    *",;\t| \n\r\"'()[]<>{}._-+:/\\#=0019eE°℃Жж時年午²٣１\0\x1f\x85\ufeff",
    *(
        "A1",
        "A2",
        "time",
        "value",
        "Quality",
        "deg",
        "grad ",
        " in ",
        " Max",
        "UTC+",
        "PM",
        "1e999",
    ),
    *("nan", "inf", "-0", "1e308", "2026-05-21", "23:59:59", "99999999999999999999", "water_flow"),
]


def damaged(rng, content):
    """Return the content with a few random deletions, insertions and moved lines."""
    data = bytearray(as_bytes(content))
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice([0, 0, 1, 2, 10, 40])
        match rng.randrange(8):
            case 0:
                data[start:end] = b""
            case 1:
                data[start:end] = rng.randbytes(rng.randrange(1, 6))
            case 2:  # long repetitions make regular expressions backtrack
                run = "".join(rng.choices(FRAGMENTS, k=rng.randrange(1, 3)))
                data[start:end] = run.encode() * rng.choice([30, 30, 300, 5000])
            case 3:
                lines = data.splitlines(True) or [b""]
                lines.insert(rng.randrange(len(lines)), lines.pop(rng.randrange(len(lines))))
                data = bytearray(b"".join(lines))
            case 4:
                data[start:start] = as_bytes(rng.choice(LOGS))[: rng.choice([20, 2000])]
            case _:
                data[start:end] = rng.choice(FRAGMENTS).encode()
    return bytes(data)


def try_log(folder, data, rng):
    options = rng.choice([{}, {}, {"hold": 2}, {"date_order": "mdy"}, {"read_as": ("#2=A1",)}])
    complete = growing = None
    with suppress(InputError):
        complete = read(folder, gzip.compress(data) if rng.random() < 0.02 else data, **options)
        assert len(complete.frames) and np.isfinite(complete.frames.seconds).all()
        assert not np.isinf(complete.frames.values).any()
    with suppress(InputError):
        growing = read_growing(
            data, chunk_size=rng.choice([None, 64, 10**6]) if len(data) < 3000 else 4096, **options
        )
    return complete, growing


def try_list(folder, data, _):
    (folder / "list").write_bytes(data)
    with suppress(InputError):
        assert np.isfinite(read_points(folder / "list", Units()).positions).all()


def try_expression(_, data, __):
    with suppress(InputError):
        expression = Expression.parse(data.decode(errors="replace"), "flux", Units())
        assert np.isfinite(expression(np.ones((2, 3)))).all()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("error")
    resource.setrlimit(resource.RLIMIT_DATA, (MAX_BYTES, MAX_BYTES))
    kinds = [(try_log, LOGS)] * 4 + [(try_list, LISTS), (try_expression, EXPRESSIONS)]
    with tempfile.TemporaryDirectory() as folder:
        for case in range(options.cases):
            rng = random.Random(f"{options.seed}/{case}")
            attempt, samples = rng.choice(kinds)
            data = damaged(rng, rng.choice(samples))
            faulthandler.dump_traceback_later(MAX_SECONDS, exit=True)  # also stops a regex
            try:
                attempt(Path(folder), data, rng)
            except Exception:
                sys.exit(f"{traceback.format_exc()}case {case}: {data[:3000]!r}")
    print(f"{options.cases} cases")


if __name__ == "__main__":
    main()
