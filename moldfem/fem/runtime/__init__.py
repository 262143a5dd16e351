"""Infrastructure that is independent of the mold: MPI, tasks, solvers and the form cache."""
