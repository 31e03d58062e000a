"""The cabinet's driver, over real UDP."""

import subprocess
import time

import pytest

from edge_agent.control.steering import SPARE_WAIT_S
from edge_agent.records.events import Event
from tests.support.dual_ring import ASC, CALL, HOLD, OMIT, SECRETS, DualRing, on_udp
from tests.support.roadside_bench import example
from tests.support.waiting import wait_for
from traffic_core.errors import ClearlaneError

MAIN, LEFTS, SIDE = range(3)


@pytest.fixture
def ring():
    ring = DualRing(min_green_s=0, yellow_s=0.5, red_s=0.1, walk_s=1, ped_clear_s=1)
    with on_udp(ring) as ring.port:
        yield ring


@pytest.fixture
def attach(ring, bench, tmp_path):
    def attach(mode="cloud", snmp="v1"):
        changes = {"port = 501": f"port = {ring.port}", '"v1"': f'"{snmp}"', '"shadow"': f'"{mode}"'}
        return bench(example(tmp_path, "cabinet", changes))

    return attach


def run_until(agent, condition, stage=SIDE):
    def tick():
        agent.run(0.1, lambda: agent.decide(stage))
        return condition()

    wait_for(tick)


def run_for_reads(agent, ring, reads):
    enough = ring.reads + reads
    run_until(agent, lambda: ring.reads > enough and agent.runner.lamps_follow)


def masks_are_clear(ring):
    return not any(ring.masks.values())


@pytest.mark.parametrize("snmp", ["v1", "v2c", "v3"])
def test_it_steers_reports_what_is_shown_and_clears_its_masks_on_exit(ring, attach, snmp):
    agent = attach(snmp=snmp)
    run_until(agent, lambda: agent.agent.aspects == "GGggrrr" and ring.masks[HOLD] == {2, 6}, MAIN)
    run_until(agent, lambda: agent.agent.aspects == "rrrrGGr" and ring.masks[HOLD] == {4, 8})
    assert (ring.masks[OMIT], ring.masks[CALL]) == ({1, 2, 3, 5, 6, 7}, {4, 8})
    assert agent.agent.report(agent.now).stage == SIDE
    agent.close()
    assert masks_are_clear(ring)
    events = {(code, phase) for _, code, phase in agent.runner.recorder.events.unwritten}
    assert {(Event.FORCE_OFF_ASKED, 2), (Event.HOLD, 4), (Event.HOLD_RELEASED, 4), (Event.GREEN, 8)} <= events


def test_in_shadow_mode_it_reads_phases_and_detectors_and_never_writes(ring, attach):
    agent, ring.detectors = attach("shadow"), {2}
    run_until(agent, lambda: agent.agent.aspects[0] == "G" and agent.agent.lines.lines[0].gap_s == 0)
    ring.detectors = set()
    run_until(agent, lambda: agent.agent.lines.lines[0].passed == 1 and agent.runner.recorder.shadow_s["differs"])
    report = agent.agent.report(agent.now)
    assert (report.mode, report.stage, report.cloud_stage) == ("shadow", MAIN, SIDE)
    agent.close()
    assert ring.writes == 0


def test_it_stands_back_during_preemption_flash_and_manual_control(ring, attach):
    agent = attach()
    for name, value, mode in (
        ("preempt_state", 4, "local"),
        ("flash_status", 6, "flash"),
        ("control_status", 10, "local"),
    ):
        run_until(agent, lambda: ring.masks[HOLD])
        usual = getattr(ring, name)
        setattr(ring, name, value)
        run_until(agent, lambda mode=mode: masks_are_clear(ring) and agent.agent.mode == mode)
        writes = ring.writes
        run_for_reads(agent, ring, 3)
        assert ring.writes == writes
        assert (set(agent.agent.aspects) == {"f"}) == (mode == "flash")
        setattr(ring, name, usual)


def test_it_takes_no_control_while_the_backup_timer_is_off(ring, attach, caplog):
    ring.backup_s = 0
    agent = attach()
    run_until(agent, lambda: agent.agent.cloud_stage(agent.now) == SIDE)
    run_for_reads(agent, ring, 3)
    assert (ring.writes, agent.agent.mode) == (0, "local")
    assert "backup timer is off" in caplog.text
    ring.backup_s = 10
    run_until(agent, lambda: ring.phases("green") == {4, 8})


@pytest.mark.parametrize("snmp", ["v1", "v2c"])
def test_a_cabinet_without_the_optional_objects_is_still_steered(ring, attach, snmp):
    ring.missing = {"1.1.0", "1.2.1.12", "1.2.1.23", "3.5.0", "3.8.0", "3.9.0", "3.19.0", "6.1.0", "9.1.0"}
    run_until(attach(snmp=snmp), lambda: ring.phases("green") == {4, 8})


def test_a_cabinet_that_refuses_writes_is_left_to_itself(ring, attach):
    ring.read_only, agent = True, attach()
    run_until(agent, lambda: "refuses our writes" in agent.agent.cabinet.objection and agent.agent.mode == "local")


def test_a_phase_that_the_site_lacks_is_not_kept_waiting(ring, attach):
    agent = attach()
    run_until(agent, lambda: ring.masks[HOLD] == {2, 6}, MAIN)
    ring.detectors = {3}
    run_until(agent, lambda: 3 in agent.agent.cabinet.status.called, MAIN)
    agent.run(SPARE_WAIT_S, lambda: agent.decide(MAIN))
    run_until(agent, lambda: 3 in ring.phases("green"), MAIN)


def test_while_the_cabinet_is_silent_the_loop_turns_and_nothing_is_reported(ring, attach, caplog):
    agent = attach()
    run_until(agent, lambda: ring.masks[HOLD] == {2, 6}, MAIN)
    ring.deaf = True
    run_until(agent, lambda: not agent.runner.lamps_follow)
    reports = agent.agent.seq
    agent.run(100)
    assert (agent.agent.seq, agent.runner.failure) == (reports, "")
    ring.deaf = False
    run_until(agent, lambda: ring.phases("green") == {4, 8})
    assert not any(secret in caplog.text for secret in SECRETS.values())


def test_a_hung_signal_loop_lets_go_of_the_cabinet(ring, attach, monkeypatch):
    ring.backup_s, agent = 30, attach()
    run_until(agent, lambda: ring.masks[HOLD])
    monkeypatch.setattr("edge_agent.outputs.ntcip.link.REQUEST_LIFE_S", 0.2)
    wait_for(lambda: masks_are_clear(ring), 20)  # sooner than the backup timer would


def test_a_change_of_programme_is_noticed_while_it_runs(ring, attach, monkeypatch):
    monkeypatch.setattr("edge_agent.outputs.ntcip.link.SURVEY_EVERY_S", 0.1)
    ring.user_backup_s, ring.user_backup_objects = 10, [ASC + "1.5.1.4.1"]
    agent = attach()
    run_until(agent, lambda: ring.masks[HOLD])
    ring.user_backup_objects = []
    run_until(agent, lambda: "do not restart" in agent.agent.cabinet.objection and masks_are_clear(ring))


def test_there_is_no_default_community(attach, monkeypatch):
    monkeypatch.delenv("CLEARLANE_SNMP_COMMUNITY")
    with pytest.raises(ClearlaneError, match="set CLEARLANE_SNMP_COMMUNITY"):
        attach()


@pytest.mark.needs("snmpget")
def test_net_snmp_reads_back_what_the_driver_wrote(ring, attach, tmp_path):
    agent = attach()
    run_until(agent, lambda: ring.masks[HOLD] == {4, 8})
    community, user, auth_key, privacy_key = SECRETS.values()
    v3 = ["-v3", "-l", "authPriv", "-u", user, "-a", "SHA-256", "-A", auth_key, "-x", "AES", "-X", privacy_key]
    oids = [ASC + name for name in ("1.4.1.4.1", "1.5.1.4.1", "1.5.1.2.1", "3.3.0")]  # green, hold, omit, backup time
    for login in (["-v1", "-c", community], ["-v2c", "-c", community], v3):
        command = ["/usr/bin/snmpget", "-Oqv", "-t", "10", *login, f"127.0.0.1:{ring.port}", *oids]
        settings = {"MIBS": "", "SNMP_PERSISTENT_DIR": str(tmp_path)}
        with subprocess.Popen(command, env=settings, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as client:
            while client.poll() is None:
                agent.run(0.1, lambda: agent.decide(SIDE))
                time.sleep(0.05)
            assert client.stdout.read().split() == [b"136", b"136", b"119", b"10"]
