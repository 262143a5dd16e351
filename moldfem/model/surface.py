"""A meshed face, with Lagrange fields on it: the trace of the finite element space."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from moldfem.arrays import Floats, Integers, Sparse


@cache
def lattice(shape: str, degree: int) -> Integers:
    """A facet's nodes as (i, j), at reference position (i, j) / degree. Also the monomials'
    powers."""
    steps = range(degree + 1)
    return np.array(
        [(i, j) for j in steps for i in steps if shape == "quadrilateral" or i + j <= degree]
    )


@cache
def _monomials_to_shapes(shape: str, degree: int) -> Floats:
    powers = lattice(shape, degree)
    return np.linalg.inv(np.prod((powers[:, None] / degree) ** powers, axis=2))


@cache
def _lattice_triangles(shape: str, degree: int) -> Integers:
    index = {(i, j): n for n, (i, j) in enumerate(lattice(shape, degree).tolist())}
    corners = [((i, j), (i + 1, j), (i, j + 1)) for i, j in index]
    corners += [((i + 1, j), (i + 1, j + 1), (i, j + 1)) for i, j in index]
    return np.array(
        [[index[c] for c in three] for three in corners if all(c in index for c in three)]
    )


@dataclass(frozen=True)
class Quadrature:
    points: Floats  # (n, 3)
    weights: Floats  # (n,), m²
    values: Sparse  # (n, nodes): a nodal field's values at the points


@dataclass(frozen=True, eq=False)
class Surface:
    nodes: Floats  # (nodes, 3), m
    facets: Integers  # (facets, nodes a facet), in the order of `lattice`
    shape: str  # "triangle" or "quadrilateral"
    degree: int

    def shapes(self, reference: Floats, along: int | None = None) -> Floats:
        """Shape functions at (n, 2) reference points, or their derivatives along one axis."""
        powers = lattice(self.shape, self.degree)
        factor = 1 if along is None else powers[:, along]
        if along is not None:
            powers = np.maximum(powers - np.eye(2, dtype=int)[along], 0)
        monomials = factor * reference[:, :1] ** powers[:, 0] * reference[:, 1:] ** powers[:, 1]
        return monomials @ _monomials_to_shapes(self.shape, self.degree)

    def interpolation(self, facets: Integers, shapes: Floats) -> Sparse:
        """The matrix that evaluates nodal fields at points, given each point's facet and shapes."""
        starts = np.arange(0, shapes.size + 1, shapes.shape[1])
        size = (len(facets), len(self.nodes))
        return sparse.csr_array((shapes.ravel(), self.facets[facets].ravel(), starts), shape=size)

    @property
    def facet_triangles(self) -> Integers:
        """The flat triangles between one facet's nodes, as indices into its lattice."""
        return _lattice_triangles(self.shape, self.degree)

    @cached_property
    def triangles(self) -> Integers:
        return self.facets[:, self.facet_triangles].reshape(-1, 3)

    @cached_property
    def extent(self) -> float:
        return float(np.linalg.norm(np.ptp(self.nodes, axis=0)))

    def _gauss(self, order: int) -> tuple[Floats, Floats, Floats]:
        """Reference points, and on every facet their area weights and the inverse metric."""
        abscissas, weights = np.polynomial.legendre.leggauss(order)
        a, b = (axis.ravel() for axis in np.meshgrid(*[(abscissas + 1) / 2] * 2))
        weights = np.outer(weights, weights).ravel() / 4
        if self.shape == "triangle":
            b, weights = b * (1 - a), weights * (1 - a)
        reference = np.column_stack([a, b])
        u, v = (self.shapes(reference, along) @ self.nodes[self.facets] for along in (0, 1))
        uu, uv, vv = (u * u).sum(-1), (u * v).sum(-1), (v * v).sum(-1)
        determinant = uu * vv - uv**2
        return (
            reference,
            weights * np.sqrt(determinant),
            np.array([[vv, -uv], [-uv, uu]]) / determinant,
        )

    def quadrature(self, order: int) -> Quadrature:
        """A Gauss rule with `order` points along each side of every facet."""
        reference, weights, _ = self._gauss(order)
        facets = np.repeat(np.arange(len(self.facets)), len(reference))
        values = self.interpolation(facets, np.tile(self.shapes(reference), (len(self.facets), 1)))
        return Quadrature(values @ self.nodes, weights.ravel(), values)

    def stiffness(self) -> Sparse:
        """The matrix of ∫ ∇u·∇v ds, with gradients along the face."""
        reference, weights, inverse_metric = self._gauss(self.degree + 1)
        slopes = np.array([self.shapes(reference, along) for along in (0, 1)])
        blocks = np.einsum(
            "abfq,aqi,bqj->fij", inverse_metric * weights, slopes, slopes, optimize=True
        )
        rows = np.broadcast_to(self.facets[:, :, None], blocks.shape)
        entries = (blocks.ravel(), (rows.ravel(), rows.transpose(0, 2, 1).ravel()))
        return sparse.csr_array(entries, shape=(len(self.nodes),) * 2)
