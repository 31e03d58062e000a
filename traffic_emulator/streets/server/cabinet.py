"""One signal's lamps. They follow an agent; when it is gone they clear the junction by themselves, and flash."""

from traffic_core.street.aspects import AFTER_STOP, FLASH, GREENS, PED_CLEARANCE, RED, RED_AMBER, YELLOW, YIELDING
from traffic_core.street.site import Group, Site
from traffic_emulator.audit import START_RED_S, Audit


class Cabinet:
    """`now` is the street's monotonic time. While an agent drives, the lamps' own time runs by that agent's clock."""

    def __init__(self, site: Site, now: float) -> None:
        self.site, self.audit = site, Audit(site)
        self.aspects = RED * len(site.groups)
        self.driven = False
        self.takeovers = 0
        self._all_red_s = max(START_RED_S, *(group.yellow_s + group.clearance_s for group in site.groups))
        self._since = [0.0] * len(site.groups)
        self._time, self._time_at = 0.0, now
        self._agent_offset_s: float | None = None
        self.audit.see(self._time, self.aspects)

    def hand_over(self, now: float) -> bool:
        """Give the lamps to an agent, unless another has them or they are still clearing."""
        if self.driven or set(self.aspects) not in ({RED}, {FLASH}):
            return False
        self._tick(now)
        self._show(RED * len(self.aspects))
        self.driven, self._agent_offset_s = True, None
        return True

    def follow(self, now: float, agent_time: float, aspects: str) -> None:
        if self._agent_offset_s is None:
            self._tick(now)
            self._agent_offset_s = self._time - agent_time
        self._time, self._time_at = max(self._time, agent_time + self._agent_offset_s), now
        self._show(aspects)

    def take_over(self) -> None:
        self.driven = False
        self.takeovers += 1

    def step(self, now: float) -> None:
        if self.driven or set(self.aspects) == {FLASH}:
            return
        self._tick(now)
        lamps = [
            (group, aspect, self._time - since)
            for group, aspect, since in zip(self.site.groups, self.aspects, self._since, strict=True)
        ]
        if all(aspect == RED and lasted_s >= self._all_red_s for _, aspect, lasted_s in lamps):
            self._show(FLASH * len(lamps))
            return
        # Greens end together, so that no turn is left in the yellow trap.
        may_end = all(
            aspect != RED_AMBER and (aspect not in GREENS or lasted_s >= group.min_green_s)
            for group, aspect, lasted_s in lamps
        )
        self._show("".join(_clearing(*lamp, may_end) for lamp in lamps))

    def _tick(self, now: float) -> None:
        self._time, self._time_at = self._time + now - self._time_at, now

    def _show(self, aspects: str) -> None:
        for g, (before, after) in enumerate(zip(self.aspects, aspects, strict=True)):
            if before != after and not (before in GREENS and after in GREENS):
                self._since[g] = self._time
        self.aspects = aspects
        self.audit.see(self._time, aspects)


def _clearing(group: Group, aspect: str, lasted_s: float, may_end: bool) -> str:
    """A lamp's next aspect on its way to red. A red-amber has promised a green, and keeps the promise."""
    if aspect in GREENS and may_end:
        return PED_CLEARANCE if group.kind == "pedestrian" else YELLOW
    if aspect == RED_AMBER and lasted_s >= group.red_amber_s:
        return YIELDING
    over = {YELLOW: lasted_s >= group.yellow_s, PED_CLEARANCE: lasted_s >= group.clearance_s, AFTER_STOP: True}
    return RED if over.get(aspect) else aspect
