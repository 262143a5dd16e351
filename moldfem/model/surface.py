"""A meshed surface with Lagrange elements: the trace of the finite element space."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from moldfem.arrays import Floats, Integers, Sparse


@cache
def lattice(shape: str, degree: int) -> Integers:
    """Return a facet's nodes as pairs (i, j), whose reference position is (i, j) / degree.

    The same pairs are the exponents of the monomials that span the element.
    """
    steps = range(degree + 1)
    return np.array(
        [(i, j) for j in steps for i in steps if shape == "quadrilateral" or i + j <= degree]
    )


@cache
def _monomials_to_shapes(shape: str, degree: int) -> Floats:
    powers = lattice(shape, degree)
    return np.linalg.inv(np.prod((powers[:, None] / degree) ** powers, axis=2))


@dataclass(frozen=True)
class Quadrature:
    """A quadrature rule on a whole surface."""

    points: Floats  # (n, 3)
    weights: Floats  # (n,), m²
    values: Sparse  # (n, nodes): a nodal field's values at the points


@dataclass(frozen=True, eq=False)
class Surface:
    """The nodes and the facets of a surface, which may be curved."""

    nodes: Floats  # (nodes, 3), m
    facets: Integers  # (facets, nodes per facet), in the order of `lattice`
    shape: str  # "triangle" or "quadrilateral"
    degree: int

    def shapes(self, reference: Floats, along: int | None = None) -> Floats:
        """Return the shape functions at reference points, (n, 2).

        With `along`, return their derivatives along that reference axis.
        """
        powers = lattice(self.shape, self.degree)
        factor = 1 if along is None else powers[:, along]
        if along is not None:
            powers = np.maximum(powers - np.eye(2, dtype=int)[along], 0)
        monomials = factor * reference[:, :1] ** powers[:, 0] * reference[:, 1:] ** powers[:, 1]
        return monomials @ _monomials_to_shapes(self.shape, self.degree)

    def interpolation(self, facets: Integers, shapes: Floats) -> Sparse:
        """Return the matrix that evaluates nodal fields at some points.

        Each point is given by its facet and by the values of the shape functions there.
        """
        starts = np.arange(0, shapes.size + 1, shapes.shape[1])
        size = (len(facets), len(self.nodes))
        return sparse.csr_array((shapes.ravel(), self.facets[facets].ravel(), starts), shape=size)

    @cached_property
    def facet_triangles(self) -> Integers:
        """The flat triangles between one facet's nodes, as indices into its lattice."""
        index = {(i, j): n for n, (i, j) in enumerate(lattice(self.shape, self.degree).tolist())}
        lower = [((i, j), (i + 1, j), (i, j + 1)) for i, j in index]
        upper = [((i + 1, j), (i + 1, j + 1), (i, j + 1)) for i, j in index]
        return np.array(
            [
                [index[corner] for corner in triangle]
                for triangle in lower + upper
                if all(corner in index for corner in triangle)
            ]
        )

    @cached_property
    def triangles(self) -> Integers:
        return self.facets[:, self.facet_triangles].reshape(-1, 3)

    @cached_property
    def extent(self) -> float:
        """The diagonal of the bounding box, in m."""
        return float(np.linalg.norm(np.ptp(self.nodes, axis=0)))

    def _gauss(self, order: int) -> tuple[Floats, Floats, Floats]:
        """Return the Gauss points, and the area weights and inverse metric on each facet."""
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
        """Return a Gauss rule with `order` points along each side of every facet."""
        reference, weights, _ = self._gauss(order)
        facets = np.repeat(np.arange(len(self.facets)), len(reference))
        values = self.interpolation(facets, np.tile(self.shapes(reference), (len(self.facets), 1)))
        return Quadrature(values @ self.nodes, weights.ravel(), values)

    def stiffness(self) -> Sparse:
        """Return the matrix of ∫ ∇u·∇v ds, with the gradients taken along the surface."""
        reference, weights, inverse_metric = self._gauss(self.degree + 1)
        gradients = np.array([self.shapes(reference, along) for along in (0, 1)])
        blocks = np.einsum(
            "abfq,aqi,bqj->fij", inverse_metric * weights, gradients, gradients, optimize=True
        )
        rows = np.broadcast_to(self.facets[:, :, None], blocks.shape)
        entries = (blocks.ravel(), (rows.ravel(), rows.transpose(0, 2, 1).ravel()))
        return sparse.csr_array(entries, shape=(len(self.nodes),) * 2)
