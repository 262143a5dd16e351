"""Prints the orders of the Taylor remainders of J₁ and J₂, with real solves. Runs under mpirun."""

import sys

import numpy as np

import moldfem
from moldfem.fem.job import start_job
from moldfem.fem.operator import SolvingOperator
from moldfem.fem.runtime.parallel import world
from moldfem.inverse.paper.cgm import Cost

with start_job(moldfem.load_case(sys.argv[1]), world()) as job:
    operator, random = SolvingOperator(job.problem), np.random.default_rng(0)
    q, direction = random.uniform(2e5, 8e5, (2, len(operator.uniform)))
    readings = random.uniform(400, 500, len(operator.direct(q)))
    for weight in (0.0, 1e-7):
        cost = Cost(readings, random.uniform(0.5, 2, len(readings)), 2e6, weight)

        def value(flux, cost=cost):
            residuals = cost.residuals(operator, flux)
            return cost.product(residuals, residuals) / 2

        slope = operator.inner(cost.gradient(operator, cost.residuals(operator, q)), direction)
        steps = 1e-3 / 2.0 ** np.arange(5)
        remainders = [abs(value(q + step * direction) - value(q) - step * slope) for step in steps]
        if world().rank == 0:
            print(np.polyfit(np.log(steps), np.log(remainders), 1)[0])
