"""The finite element part: meshes, weak forms, solvers, `build` and `simulate`.

No other package imports FEniCSx, PETSc or MPI. Start with `forms.py`, which has the equations, and
`problems.py`, which solves them.

A function that takes a communicator is collective on it: all of its ranks must make the call. The
ranks of a *job* are divided into *groups*, and each group solves on its own copy of the mesh.
*Hot nodes* are the nodes of the hot face, and a field's *trace* is its values on them.
"""
