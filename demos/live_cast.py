"""Shows a simulated cast of the slab mold on the operators' screen.

The script builds the mold and pipes a simulated log into `moldfem watch`, which serves the screen.
The mold fills and the strand starts. After two and a half minutes a sticker forms, and the caster
slows down. The cast ends with its tail-out after eight minutes, and then repeats.
The results go to a new folder under output/live_cast/.
"""

import argparse
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from caster import Caster, build_coarse_mold, log_lines
from input_files import MOLDFEM

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--port", default="8050")
parser.add_argument("--frames", type=int, help="default: until Ctrl-C")
parser.add_argument("--interval", type=float, default=1.0, help="seconds between frames")
parser.add_argument("-o", "--output", type=Path, default=Path("output"))
options = parser.parse_args()

model = build_coarse_mold(options.output / "live_cast")
command = [*MOLDFEM, "watch", str(model), "-", "-o", str(model.parent), "--serve", options.port]
watch = subprocess.Popen(command, stdin=subprocess.PIPE, text=True, bufsize=1)
with suppress(KeyboardInterrupt, BrokenPipeError):
    for line in log_lines(
        Caster(model, is_worn=False).live_cycle(), options.frames, options.interval
    ):
        print(line, file=watch.stdin)
watch.communicate()
sys.exit(watch.returncode)
