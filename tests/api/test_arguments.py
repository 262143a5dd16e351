"""A path where a case or a model belongs, and the one for the other."""

import pytest

import moldfem


@pytest.mark.parametrize(
    ("name", "rest"),
    [
        ("Estimator", ()),
        ("Matrices", ()),
        ("place", (3,)),
        ("calibrate", ("log.csv",)),
        ("estimate_log", ("log.csv", "out")),
    ],
)
def test_what_is_no_model(coarse_case, name, rest):
    for given in ("model.npz", moldfem.load_case(coarse_case)):
        with pytest.raises(moldfem.InputError, match=r"is no model.*load_model"):
            getattr(moldfem, name)(given, *rest)


@pytest.mark.parametrize(
    ("name", "rest"), [("build", ()), ("simulate", (1e6,)), ("alifanov", ([300],))]
)
def test_what_is_no_case(cube, name, rest):
    for given in ("case.toml", cube):
        with pytest.raises(moldfem.InputError, match=r"is no case.*load_case"):
            getattr(moldfem, name)(given, *rest)


def test_a_name_that_no_file_can_have():
    with pytest.raises(moldfem.InputError):
        moldfem.load_case("x" * 300)


def test_a_model_file_for_a_case_file(cube_file):
    with pytest.raises(moldfem.InputError, match="this is a model file"):
        moldfem.load_case(cube_file)
