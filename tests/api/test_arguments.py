"""The API refuses a path in place of a case or a model, and a case in place of a model."""

import pytest

import moldfem


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("Estimator", ()),
        ("Matrices", ()),
        ("place", (3,)),
        ("calibrate", ("log.csv",)),
        ("estimate_log", ("log.csv", "out")),
    ],
)
def test_an_argument_that_is_not_a_model(coarse_case, name, arguments):
    for wrong in ("model.npz", moldfem.load_case(coarse_case)):
        with pytest.raises(moldfem.InputError, match=r"is not a model.*load_model"):
            getattr(moldfem, name)(wrong, *arguments)


@pytest.mark.parametrize(
    ("name", "arguments"), [("build", ()), ("simulate", (1e6,)), ("alifanov", ([300],))]
)
def test_an_argument_that_is_not_a_case(cube, name, arguments):
    for wrong in ("case.toml", cube):
        with pytest.raises(moldfem.InputError, match=r"is not a case.*load_case"):
            getattr(moldfem, name)(wrong, *arguments)


def test_a_file_name_that_is_too_long():
    with pytest.raises(moldfem.InputError):
        moldfem.load_case("x" * 300)


def test_a_model_file_in_place_of_a_case_file(cube_file):
    with pytest.raises(moldfem.InputError, match="this is a model file"):
        moldfem.load_case(cube_file)
