"""Compares a site file with the cabinet that it names. It only reads."""

import asyncio
from contextlib import closing
from typing import NamedTuple

from edge_agent.outputs.ntcip import objects, unit
from edge_agent.outputs.ntcip.snmp import NoAnswer, Refused, Snmp, login_for
from edge_agent.outputs.ntcip.survey import survey
from edge_agent.wiring.cabinet_rules import Comparison
from edge_agent.wiring.roadside import NtcipOutput
from traffic_core.street.layout import Layout
from traffic_core.street.site import Site

TRIES = 3  # a datagram may be lost
UNTOLD = {
    objects.CONTROL_STATUS: "is under manual control",
    objects.ALARM_STATUS_1: "is coordinated",
    objects.SHORT_ALARM_STATUS: "is in stop time",
}


class Findings(NamedTuple):
    faults: list[str]
    remarks: list[str]


def inspect(site: Site, wiring: NtcipOutput) -> Findings:
    return asyncio.run(_try(Layout(site), wiring))


async def _try(layout: Layout, wiring: NtcipOutput) -> Findings:
    trouble = ""
    with closing(Snmp(wiring, login_for(wiring))) as snmp:
        for _ in range(TRIES):
            try:
                return await compare(snmp, layout, wiring)
            except (NoAnswer, Refused) as error:
                trouble = str(error)
    mend = "check output.host, output.port, output.snmp and the CLEARLANE_SNMP secrets"
    return Findings([f"cannot read {wiring.host}:{wiring.port} ({trouble}); {mend}"], [])


async def compare(snmp: Snmp, layout: Layout, wiring: NtcipOutput) -> Findings:
    found = await survey(snmp, wiring.hookup.named_phases)
    values = await snmp.get([*found.unit, *(f"{objects.PREEMPT_STATE}.{n}" for n in found.preempts)])
    oids = {n: f"{objects.DETECTOR_CALL_PHASE}.{n}" for n in wiring.detectors.values()}
    answers = await snmp.find(list(oids.values()))
    call_phases = {n: phase for n, oid in oids.items() if isinstance(phase := answers.get(oid), int)}
    comparison = Comparison(layout, wiring.hookup, found.programme)
    faults = [*comparison.hazards(), *unit.unfit_settings(values, found)]
    faults += comparison.differences(wiring.detectors, call_phases)
    remarks = [*comparison.remarks()]
    remarks += [f"it does not say whether it {what}" for oid, what in UNTOLD.items() if oid not in values]
    remarks += [] if found.preempts else ["it does not say whether it is preempted"]
    if interruption := unit.interruption(values, found):
        remarks.append(f"{interruption} just now")
    return Findings(faults, remarks)
