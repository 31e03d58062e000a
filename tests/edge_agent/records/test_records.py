"""The event log and the mode file."""

import csv
import logging
import os
import threading

import pytest
from atspm import SignalDataProcessor

from edge_agent.records.event_files import EventFiles
from edge_agent.records.events import MAX_UNWRITTEN, Event, Events
from edge_agent.runtime.disk_writer import writing_for
from tests.support.roadside_bench import BUTTON, MAIN_LOOP, SIDE_LOOP, example, lit, pin
from tests.support.waiting import wait_for


def rows(folder):
    return [
        row for path in sorted(folder.glob("events-*.csv")) for row in csv.DictReader(path.read_text().splitlines())
    ]


def test_atspm_reads_the_log_and_counts_what_happened(bench, tmp_path):
    board = bench(example(tmp_path, "breadboard"))
    board.run(10)
    for _ in range(4):
        for number, on_s, off_s in [
            (BUTTON, 0.5, 25),
            (SIDE_LOOP, 0.5, 1),
            (MAIN_LOOP, 9, 1),
            *[(MAIN_LOOP, 0.5, 2)] * 5,
        ]:
            pin(number).drive_low()
            board.run(on_s)
            pin(number).drive_high()
            board.run(off_s)
        board.runner.recorder.write(events_too=True)
    [log] = (tmp_path / "state").glob("events-*.csv")
    measures = [{"name": name, "params": {}} for name in ("actuations", "terminations", "ped")]
    with SignalDataProcessor(raw_data=str(log), bin_size=15, verbose=0, aggregations=measures) as atspm:
        atspm.load()
        atspm.aggregate()

        def query(sql):
            return atspm.conn.execute(f"SELECT {sql} GROUP BY ALL ORDER BY ALL").fetchall()

        assert query("Detector, SUM(Total) FROM actuations") == [(1, 24), (2, 4)]
        assert query("Phase, SUM(PedServices), SUM(PedActuation) FROM ped") == [(3, 4, 4)]
        yellows = [sum(state.state for state in pin(number).states) for number in (27, 24)]
        assert query("Phase, SUM(Total) FROM terminations") == [(1, yellows[0]), (2, yellows[1])] == [(1, 4), (2, 4)]


def test_shadow_mode_records_what_the_cloud_would_have_done(bench, tmp_path):
    board = bench(example(tmp_path, "breadboard"))
    board.run(20, lambda: board.decide(1))
    board.runner.recorder.write(events_too=True)
    assert lit() == list("Grr")
    assert board.runner.recorder.shadow_s["differs"] >= 18
    assert [row["Parameter"] for row in rows(tmp_path / "state") if row["EventId"] == "4004"] == ["2"]


def test_the_log_keeps_within_its_size_by_dropping_the_oldest(tmp_path):
    events = Events()
    files = EventFiles(events, tmp_path, 1, max_bytes=20_000)
    for number in range(3000):
        events.record(Event.GREEN, number)
        if number % 100 == 99:
            files.write()
            assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 20_000
    kept = [int(row["Parameter"]) for row in rows(tmp_path)]
    assert len(kept) > 500
    assert kept == list(range(3000 - len(kept), 3000))


def test_a_line_torn_by_a_power_cut_is_removed_at_the_next_start(tmp_path):
    for parameter in (1, 2):
        events = Events()
        events.record(Event.GREEN, parameter)
        EventFiles(events, tmp_path, 1, 100_000).write()
        if parameter == 1:
            with next(tmp_path.iterdir()).open("ab") as file:
                file.write(b"2030-01-\0\0\0")
    assert [row["Parameter"] for row in rows(tmp_path)] == ["1", "2"]


def test_events_that_are_lost_are_counted_in_the_log(tmp_path):
    events, folder = Events(), tmp_path / "log"
    files = EventFiles(events, folder, 1, 10**8)
    folder.touch()
    events.record(Event.GREEN, 1)
    with pytest.raises(FileExistsError):
        files.write()
    folder.unlink()
    for _ in range(MAX_UNWRITTEN + 2):
        events.record(Event.GREEN, 1)
    files.write()
    assert [row["Parameter"] for row in rows(folder) if row["EventId"] == "4007"] == ["3"]


def test_the_mode_holds_over_a_restart_and_is_written_only_when_it_changes(bench, tmp_path):
    path, saved = example(tmp_path, "breadboard"), tmp_path / "state" / "mode.json"
    board = bench(path)
    board.runner.recorder.write(events_too=False)
    assert not saved.exists()
    board.set_mode("fixed")
    board.run(0.1)
    board.runner.recorder.write(events_too=False)
    inode = saved.stat().st_ino
    board.runner.recorder.write(events_too=False)
    board.close()
    again = bench(path)
    assert (again.agent.set_mode, again.agent.mode_serial, saved.stat().st_ino) == ("fixed", 1, inode)
    again.close()
    saved.write_text('{"format": 1, "mo')
    assert bench(path).agent.set_mode == "shadow"


def test_the_lamps_keep_time_while_the_disk_hangs_and_the_wall_clock_jumps(bench, tmp_path, monkeypatch):
    board, hanging, release, shown = bench(example(tmp_path, "breadboard")), threading.Event(), threading.Event(), []
    monkeypatch.setattr(os, "fsync", lambda file: (hanging.set(), release.wait()))
    jumps = iter(range(10**6))
    monkeypatch.setattr("time.time", lambda: 1.8e9 + (-1) ** next(jumps) * 1e8)
    board.set_mode("fixed")
    with writing_for([board.runner]):
        board.run(1)
        wait_for(hanging.is_set)
        logging.getLogger().warning("this waits too")
        board.run(130, lambda: shown.append(lit()[0]))
        release.set()
    assert {len(run) for run in "".join(shown).replace("G", " ").replace("r", " ").split()} == {30}
