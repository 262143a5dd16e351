"""Every kind of alarm, with the most urgent first. docs/alarms.md says what each one means."""

from dataclasses import dataclass

from moldfem.casting.casting_state import IDLE, STARTING, STOPPED, TAIL_OUT

STICKER, COLD_STREAK = "sticker", "cold_streak"


@dataclass(frozen=True)
class AlarmKind:
    priority: int  # 1 asks for action at once, 2 within minutes, and 3 when there is time
    on_delay: float  # s for which its condition must hold
    off_delay: float  # s for which the condition must be gone; a return before that is no new event
    suppressed_in: tuple[str, ...] = ()  # the casting states in which it means nothing


_NOT_CASTING = (IDLE, STARTING, STOPPED, TAIL_OUT)
KINDS = {
    STICKER: AlarmKind(1, on_delay=0, off_delay=0, suppressed_in=(IDLE,)),
    "water_loss": AlarmKind(1, on_delay=3.5, off_delay=10),  # an electrical spike is shorter
    "thin_shell": AlarmKind(1, on_delay=10, off_delay=30, suppressed_in=(IDLE, TAIL_OUT)),
    "boiling": AlarmKind(1, on_delay=3.5, off_delay=60),
    "low_heat_removal": AlarmKind(2, on_delay=20, off_delay=60, suppressed_in=_NOT_CASTING),
    "limit": AlarmKind(2, on_delay=0, off_delay=60),
    "stalled": AlarmKind(2, on_delay=0, off_delay=60),
    "signal_lost": AlarmKind(2, on_delay=10, off_delay=10),
    "detector_off": AlarmKind(
        2, on_delay=30, off_delay=10, suppressed_in=(IDLE, STOPPED, TAIL_OUT)
    ),
    "near_boiling": AlarmKind(3, on_delay=30, off_delay=120),  # a sticker passes sooner
    "asymmetry": AlarmKind(3, on_delay=45, off_delay=120, suppressed_in=_NOT_CASTING),
    COLD_STREAK: AlarmKind(3, on_delay=0, off_delay=0, suppressed_in=(IDLE,)),
    "recalibrate": AlarmKind(3, on_delay=60, off_delay=600),
    "fouling": AlarmKind(3, on_delay=60, off_delay=600),
    "sensor_fault": AlarmKind(3, on_delay=0, off_delay=300),  # the fault itself has lasted minutes
}
