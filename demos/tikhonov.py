"""How to write a new estimator with moldfem's API, with Tikhonov regularization as the example.

    q = argmin ‖(S q - y) / σ‖² + α qᵀ (M + ℓ² K) q

Here y is the readings minus the background, M is the mass matrix of the hot face, and K is its
stiffness matrix. With R = M + ℓ² K and F = S / σ, the solution is

    q = R⁻¹ Fᵀ (F R⁻¹ Fᵀ + α I)⁻¹ y / σ.

Generalized cross-validation chooses α. The estimator is compared with moldfem's methods on the
industrial plate, with 0.5 K of noise.

The script prints errors.csv, and writes a map of the estimates for each flux.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import moldfem

from study import Study
from truth.arrays import Floats, Integers
from truth.fluxes import hot_spot, waves
from truth.plate import Plate, paper_flux

LENGTH = 3.0  # ℓ in m, the smoothing length


def stiffness(nodes: Floats, triangles: Integers) -> sparse.sparray:
    """Assemble the matrix of ∫ ∇u·∇v ds on flat linear triangles.

    An entry is the dot product of the edges opposite its two nodes, divided by four times the area.
    """
    corners = nodes[triangles]
    edges = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
    areas = np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1) / 2
    blocks = edges @ edges.transpose(0, 2, 1) / (4 * areas[:, None, None])
    indices = (triangles.repeat(3, axis=1).ravel(), np.tile(triangles, 3).ravel())
    return sparse.csr_array((blocks.ravel(), indices))


def tikhonov(matrices: moldfem.Matrices, readings: Floats) -> Floats:
    """Return the (frames, nodes) flux for (frames, sensors) readings."""
    F = matrices.sensitivity / matrices.noise[:, None]
    R = matrices.mass + LENGTH**2 * stiffness(matrices.nodes, matrices.triangles)
    fields = splu(R.tocsc()).solve(F.T)
    eigenvalues, eigenvectors = np.linalg.eigh(F @ fields)
    components = (readings - matrices.background) / matrices.noise @ eigenvectors
    alphas = eigenvalues[-1] * np.geomspace(1e-10, 1, 60)[:, None]
    residual_factors = alphas / (eigenvalues + alphas)
    gcv = components**2 @ (residual_factors**2).T / residual_factors.sum(axis=1) ** 2
    return components / (eigenvalues + alphas[gcv.argmin(axis=1)]) @ (fields @ eigenvectors).T


study = Study(__doc__)
industrial, rows = study.benchmark("industrial"), []
matrices, (x, _, z) = industrial.matrices, industrial.matrices.nodes.T
for name, flux in {"paper": paper_flux, "hot spot": hot_spot, "waves": waves}.items():
    exact, truth = Plate().temperature(flux, matrices.sensors), flux(x, z)
    samples = np.random.default_rng(0).normal(exact, 0.5, (5 if study.quick else 100, len(exact)))
    fluxes = {"Tikhonov": tikhonov(matrices, samples)}
    fluxes |= {
        method: industrial.estimates(samples, method=method) for method in ("bayes", "rbf", "cgm")
    }
    for method, q in fluxes.items():
        squares = ((q - truth) @ matrices.mass * (q - truth)).sum(axis=1)
        errors = np.sqrt(squares / (truth @ matrices.mass @ truth))
        rows.append({"flux": name, "method": method, "mean": errors.mean(), "worst": errors.max()})
    study.maps(
        name.replace(" ", "_"), matrices, truth, {method: q[0] for method, q in fluxes.items()}
    )
study.table("errors", rows, show=True)
