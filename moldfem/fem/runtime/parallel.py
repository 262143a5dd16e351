"""MPI helpers: collective error handling, communication of Python objects, groups of ranks."""

import os
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from mpi4py import MPI
from mpi4py.util import pkl5

from moldfem.errors import InputError, SolverError
from moldfem.launcher import launched_copies

Comm = MPI.Intracomm
Result = TypeVar("Result")
_EXPECTED_ERRORS = (InputError, SolverError)  # reported with a message instead of a traceback


def world() -> Comm:
    """Return COMM_WORLD, after checking that the launcher and mpi4py use the same MPI."""
    variable, copies = launched_copies()
    if copies > 1 and MPI.COMM_WORLD.size == 1:
        raise InputError(
            f"{copies} copies were started ({variable}={copies}), but each runs alone: the "
            f"launcher belongs to another MPI than mpi4py's ({MPI.get_vendor()[0]}). Use the "
            f"mpirun in {os.path.dirname(sys.executable)}, or give srun the right --mpi option."  # noqa: PTH120
        )
    return MPI.COMM_WORLD


@contextmanager
def collective_errors(comm: Comm) -> Iterator[None]:
    """If any rank raises an expected error in the block, raise that error on all ranks.

    The block must not wait for ranks that may already have left it with an error.
    """
    error = None
    try:
        with abort_on_error(comm):
            yield
    except _EXPECTED_ERRORS as caught:
        error = caught
    if first_error := next(filter(None, comm.allgather(error)), None):
        raise first_error


@contextmanager
def abort_on_error(comm: Comm) -> Iterator[None]:
    """End the whole job on an unexpected error, which would leave the other ranks waiting."""
    try:
        yield
    except _EXPECTED_ERRORS:
        raise
    except BaseException as error:
        if comm.size == 1:
            raise
        if isinstance(error, Exception):
            print(traceback.format_exc(), file=sys.__stderr__, flush=True)
        comm.Abort(1)


def broadcast(comm: Comm, value: Any) -> Any:
    """Return rank 0's value on every rank. The value may be of any size."""
    return value if comm.size == 1 else pkl5.Intracomm(comm).bcast(value)


def gather(comm: Comm, value: Any) -> list[Any]:
    """Return the values of all ranks on rank 0, and an empty list elsewhere."""
    return [value] if comm.size == 1 else pkl5.Intracomm(comm).gather(value) or []


def on_root(comm: Comm, work: Callable[[], Result]) -> Result:
    """Run `work` on rank 0 alone; every rank gets its result or its error."""
    with collective_errors(comm):
        result = work() if comm.rank == 0 else None
    return broadcast(comm, result)


@contextmanager
def split(comm: Comm, color: int) -> Iterator[Comm]:
    """Yield a communicator of the ranks with the same `color`, and free it afterwards."""
    subset = MPI.Intracomm(comm.Split(color, comm.rank))
    yield subset
    subset.Free()


@dataclass(frozen=True)
class Groups:
    """The division of a job's ranks into groups. Each group solves on its own copy of the mesh."""

    comm: Comm  # all ranks
    count: int  # of groups
    index: int  # of this rank's group
    members: Comm  # the ranks of that group
