"""What a cabinet says of itself as a whole, and whether that lets us steer it."""

from collections.abc import Mapping

from edge_agent.outputs.ntcip import objects
from edge_agent.outputs.ntcip.survey import Survey

LONGEST_BACKUP_S = 30  # a killed agent's hold lasts this long, which is about one green

Values = Mapping[str, int]


def preempt_states(values: Values, survey: Survey) -> dict[int, int]:
    return {n: values[f"{objects.PREEMPT_STATE}.{n}"] for n in survey.preempts}


def is_coordinated(values: Values) -> bool:
    return bool(values.get(objects.ALARM_STATUS_1, 0) & objects.COORDINATED)


def interruption(values: Values, survey: Survey) -> str:
    """What has taken the cabinet out of its usual timing, if anything."""
    return _first(
        {
            "it is in flash": values.get(objects.FLASH_STATUS, objects.NOT_FLASHING) != objects.NOT_FLASHING,
            "it is preempted": any(s != objects.PREEMPT_NOT_ACTIVE for s in preempt_states(values, survey).values()),
            "it is under manual control": values.get(objects.CONTROL_STATUS, 0) > objects.LAST_AUTOMATIC_CONTROL,
            "its stop time input is on": bool(values.get(objects.SHORT_ALARM_STATUS, 0) & objects.STOP_TIME),
        }
    )


def unfit_settings(values: Values, survey: Survey) -> list[str]:
    """What an engineer must change before we may steer."""
    backup_s, user_backup_s = values.get(objects.BACKUP_TIME, 0), values.get(objects.USER_BACKUP_TIME, 0)
    mend, user_mend = "set unitBackupTime to 10 s or so", "set unitUserDefinedBackupTime to 0"
    reasons = {
        "it does not say whether it is in flash": objects.FLASH_STATUS not in values,
        "it is coordinated; run it free": is_coordinated(values),
        "its mode was set by hand, and it does not say whether that is free; set coordOperationalMode to 0": (
            values.get(objects.CONTROL_STATUS) == objects.SET_BY_HAND and objects.ALARM_STATUS_1 not in values
        ),
    }
    if user_backup_s:  # it takes the place of the other, and only the objects in its own list restart it
        too_long = not 0 < user_backup_s <= LONGEST_BACKUP_S
        reasons[f"its user-defined backup time is {user_backup_s} s, over {LONGEST_BACKUP_S}; {user_mend}"] = too_long
        reasons[f"our writes do not restart its user-defined backup timer; {user_mend}"] = (
            not too_long and not survey.restarts_user_backup
        )
    else:
        reasons[f"its backup timer is off; {mend}"] = backup_s <= 0
        reasons[f"its backup time is {backup_s} s, over {LONGEST_BACKUP_S}; {mend}"] = backup_s > LONGEST_BACKUP_S
    return [reason for reason, holds in reasons.items() if holds]


def _first(reasons: Mapping[str, bool]) -> str:
    return next((reason for reason, holds in reasons.items() if holds), "")
