# The FEniCS project's own packages, and all else that moldfem needs, pinned. To use it by hand:
#   conda env create -f container/environment.yml && conda activate moldfem && pip install .
name: moldfem
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.13
  - fenics-dolfinx=0.11.0
  - petsc=3.25.4=real*
  - petsc4py=3.25.4
  - mpi4py=4.1.2
  - mpich=5.0.1
  - libblas=*=*openblas
  - numpy=2.5.4
  - scipy=1.18.1
  - pip
  - pip:
      - -r requirements.txt
