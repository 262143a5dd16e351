"""The parts of the speed benchmark, which demos/benchmark.py runs."""
