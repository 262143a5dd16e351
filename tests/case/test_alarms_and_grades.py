"""The tables [alarms] and [steel.grades]."""

import pytest

import moldfem
from moldfem.alarm_limits import AlarmLimits

from support import shipped


def load(folder, text):
    path = shipped("industrial", folder)
    path.write_text(f"{path.read_text()}\n{text}\n")
    return moldfem.load_case(path)


def test_limits_and_grades_override_their_defaults(tmp_path):
    case = load(
        tmp_path,
        "[alarms]\nasymmetry = false\nnear_boiling = 0\nthin_shell = 0.01\n"
        "low_heat_removal = true\n[steel]\nsuperheat = 30\n"
        '[steel.grades."S355 J2"]\nsolidus = 1740',
    )
    assert case.alarm_limits == AlarmLimits(0.2, asymmetry=None, near_boiling=0, thin_shell=0.01)
    grade = case.grades["s355 j2"]
    assert (grade.superheat, grade.solidus, grade.liquidus) == (30, 1740, case.grade.liquidus)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "[alarms]\nlow_heat_removal = 20",
            "low_heat_removal cannot be 20.0. Give it as a fraction",
        ),
        ("[alarms]\nasymmetry = 'off'", "or false to turn the alarm off"),
        ("[alarms]\nfouling = 10", "fouling cannot be 10.0. Give it in m² K/W"),
        ("[alarms]\nasymetry = 0.1", "unknown key.*asymmetry"),
        ("[alarms]\nthin_shell = 0.01", r"Add a \[steel\] table"),
        ("[steel]\n[alarms]\nthin_shell = 10", "Give it in m,"),
        ("[steel]\n[alarms]\nthin_shell = true", "cannot be true"),
        ("[steel.grades.A]\nsolidus = 1900", "grades.'A'.* needs both a liquidus"),
        ("[steel.grades.speed]\nsolidos = 1740", "unknown key.*solidus"),
        ("[steel.grades.A]\nspeed = 1", "unknown key"),
        ("[steel.grades.A]\n[steel.grades.a]", "only in case or spacing"),
        ("[log]\ngrade = { column = 'G', scale = 2 }", "grade is text"),
    ],
)
def test_a_wrong_value_is_named(tmp_path, text, message):
    with pytest.raises(moldfem.InputError, match=message):
        load(tmp_path, text)
