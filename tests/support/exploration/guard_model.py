"""The real guard, put into any state and stepped by one second. The judge of its lamps is the audit.

Moments are kept relative to now, and clamped where their age stops mattering, which makes the states finite.
"""

import math
from functools import cache
from itertools import combinations

from edge_agent.control import guard as guard_module
from edge_agent.control.guard import LONGEST_EXTENSION_S, UNSTAGGERED, Guard
from tests.support.exploration.search import Move
from traffic_core.street.layout import Layout
from traffic_emulator.audit.against_site import START_RED_S, STEADY_DONT_WALK_S, Audit

FIXED = {"_layout", "_groups", "_stages", "_home", "_entry_s", "_visit_s", "_start_red_s"}
SAVED = {"_now", "_state", "_since", "_green_ended", "_red_until", "_owed", "_change", "_began_at", "_ending"}
SAVED |= {"_settled_at", "_busy_until", "_flashing", "stage", "called_since", "_overlap_s"}
AUDIT_FIXED = {"_site", "_may_follow", "_groups", "_conflicts", "_yields", "_meets", "_called_at", "breaches"}
AUDIT_SAVED = {"_shown", "_since", "_green_until", "_cleared_at", "_started_at"}


@cache
def subsets(items):
    return [chosen for n in range(len(items) + 1) for chosen in combinations(items, n)]


class Answers(dict):
    """Says no to every question that it has no answer for, and notes the question. So only what is asked is varied."""

    def __bool__(self):
        return True

    def __contains__(self, question):
        return self.setdefault(question, False)


class GuardModel:
    """Two cuts keep larger sites within reach.

    With `waits=False`, calls have an order and no age, and whether there is time to spare is answered both ways. That
    covers the lamps under any `max_wait_s`, and says nothing of waits. With `calm=True`, there is no flash and no
    stuck vehicle.
    """

    def __init__(self, site, *, waits=True, calm=False):
        layout, self.site, self.max_wait_s = Layout(site), site, site.max_wait_s
        self._names, self._waits, self._calm = [group.id for group in site.groups], waits, calm
        self.callers = self._names if waits else []
        self._guard, self._groups = Guard(layout, 0.0), tuple(range(len(site.groups)))
        assert set(vars(self._guard)) == FIXED | SAVED, "the guard has a field that `_save` does not know"
        assert set(vars(Audit(site))) == AUDIT_FIXED | AUDIT_SAVED, "the audit has a field that `_judge` does not know"
        self._walkers = {g: False for g in self._groups if layout.pedestrian[g]}  # who are never stuck
        self._clear_s = [max(foes.get(g, 0.0) for foes in layout.foes) for g in self._groups]
        rest_s = guard_module.WALK_AGAIN_S  # read now, since a long run shortens it
        self._ages_s = [
            {"r": rest_s if walks else layout.min_red_s, "u": g.red_amber_s, "y": g.yellow_s, "c": g.clearance_s}
            | dict.fromkeys("Gg", g.min_green_s + walks * g.clearance_s)
            for g, walks in zip(site.groups, layout.pedestrian, strict=True)
        ]
        self._held_s = [
            self._clear_s[g] + (not calm and g not in self._walkers) * LONGEST_EXTENSION_S for g in self._groups
        ]
        self._changes = {}
        self._judge, self._waiting = cache(self._judge), cache(self._waiting)
        self.start = (self._save(), ("r" * len(site.groups), *[(-self.max_wait_s,) * len(site.groups)] * 3, 0.0))

    def moves(self, state):
        """A group that is green is always called; the others are called in every combination."""
        shown = state[1][0]
        green = tuple(g for g in self._groups if shown[g] in "Gg")
        for others in subsets(tuple(g for g in self._groups if g not in green)):
            calls = green + others
            for wanted in [*range(len(self.site.stages)), *["flash"] * (not self._calm)]:
                pending = [self._walkers]
                while pending:
                    answers = Answers(given := pending.pop())
                    yield self.move(state, wanted, calls, answers)
                    asked = list(answers.items())
                    pending += [dict(asked[:n]) | {asked[n][0]: True} for n in range(len(given), len(asked))]

    def move(self, state, wanted, calls, answers):
        """`answers` says which groups are stuck."""
        (saved, seen), guard, flash = state, self._guard, wanted == "flash"
        self._load(saved)
        if not self._waits:
            guard._can_spare = lambda stage, _: ("time to spare", stage, guard._busy_until) in answers
        shown = guard.step(1.0, 0 if flash else wanted, calls, flash=flash, stuck=() if self._calm else answers)
        judged, fault = self._judge(seen, shown)
        waiting = self._waiting(seen[0], shown, calls) if self._waits and not flash else ((), ())
        return Move((wanted, calls, answers), (self._save(), judged), shown, fault, *waiting)

    def _waiting(self, before, after, calls):
        """A driver waits for as long as the call lasts. A pedestrian presses once."""
        red = [(g, group) for g, group in enumerate(self.site.groups) if after[g] not in "Gg"]
        calling = {group.id for g, group in red if g in calls and before[g] not in "Ggf"}
        return calling, calling | {group.id for _, group in red if group.kind == "pedestrian"}

    def _judge(self, seen, shown):
        """A clamp can only make the audit think a moment more recent than it was, and so stricter."""
        audit, names = Audit(self.site), self._names
        *rows, audit._started_at = seen
        tables = (dict(zip(names, row, strict=True)) for row in rows)
        audit._shown, audit._since, audit._green_until, audit._cleared_at = tables
        audit.see(1.0, shown)
        lamps = "".join(audit._shown.values())
        since = [
            0.0 if lamp in "rf" else max(audit._since[name] - 1, -ages_s[lamp])
            for name, lamp, ages_s in zip(names, lamps, self._ages_s, strict=True)
        ]
        until = [
            0.0 if lamp in "Gg" else max(audit._green_until[name] - 1, -clear_s)
            for name, lamp, clear_s in zip(names, lamps, self._clear_s, strict=True)
        ]
        cleared = [max(audit._cleared_at[name] - 1, -STEADY_DONT_WALK_S) for name in names]
        judged = (lamps, *map(_rounded, (since, until, cleared)), max(audit._started_at - 1, -START_RED_S))
        return judged, ", ".join(audit.breaches)

    def _save(self):
        guard, now = self._guard, self._guard._now
        change, began = guard._change, guard._began_at - now
        if not guard._ending and -began >= max(change.held_back_s.values(), default=0.0):
            change, began = UNSTAGGERED, 0.0
        staggers = (tuple(change.ends_s.items()), change.clears, tuple(change.held_back_s.items()))
        self._changes[staggers] = change
        since, ended = [], []
        for g, lamp in enumerate(guard._state):
            since.append(max(guard._since[g] - now, -self._ages_s[g][lamp]))
            ended.append(0 if lamp in "Gg" else max(guard._green_ended[g] - now, -self._held_s[g]))
        max_green_s = self.site.stages[guard.stage].max_green_s if guard.stage >= 0 else 0.0
        called = () if guard._flashing else guard.called_since.items()
        return (
            tuple(guard._state),
            _rounded(since),
            _rounded(ended),
            frozenset(guard._owed),
            frozenset(guard._ending),
            staggers,
            began,
            max(guard._settled_at - now, -max_green_s) if max_green_s < math.inf else 0.0,
            round(max(guard._red_until - now, 0.0), 6),
            round(max(guard._busy_until - now, 0.0), 6) * self._waits,
            guard._flashing,
            guard.stage,
            guard._overlap_s if self._walkers else 0.0,
            tuple([(g, max(at - now, -self.max_wait_s) * self._waits) for g, at in called]),
        )

    def _load(self, saved):
        guard = self._guard
        lamps, since, ended, owed, ending, staggers, guard._began_at, guard._settled_at, *rest = saved
        guard._red_until, guard._busy_until, guard._flashing, guard.stage, guard._overlap_s, called = rest
        guard._now, guard._state, guard._since, guard._green_ended = 0.0, list(lamps), list(since), list(ended)
        guard._owed, guard._ending, guard._change = set(owed), set(ending), self._changes[staggers]
        guard.called_since = dict(called)


def _rounded(moments):
    return _round_each(tuple(moments))


@cache
def _round_each(moments):
    return tuple(round(moment, 6) for moment in moments)
