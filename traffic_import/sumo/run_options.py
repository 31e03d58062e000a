"""Changes the options of a scenario under which signals could not be driven truthfully."""

from traffic_import.sumo.xml_files import is_true

MS_PER_S = 1000  # SUMO's clock counts milliseconds


def drivable_options(values: dict[str, str], step_s: float) -> tuple[dict[str, str], float, tuple[str, ...]]:
    """The options, the step length, and notes on what was changed."""
    values, notes = dict(values), []
    if is_true(values.pop("mesosim", "")):
        notes.append(
            "the scenario is mesoscopic, with no lanes to sense or stop lines to hold; "
            "it runs microscopically instead, under every plan"
        )
    if MS_PER_S % (step_ms := max(1, round(step_s * MS_PER_S))):
        shorter_s = next(ms for ms in range(min(step_ms, MS_PER_S), 0, -1) if MS_PER_S % ms == 0) / MS_PER_S
        notes.append(
            f"a step-length of {step_s:g} s does not divide the second on which lamps change; "
            f"every plan runs with {shorter_s:g} s instead"
        )
        values["step-length"], step_s = str(shorter_s), shorter_s
    return values, step_s, tuple(notes)
