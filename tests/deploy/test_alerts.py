"""The shipped alert rules under promtool. Two replicas give every series of a site."""

import subprocess
from pathlib import Path

import pytest
import yaml

RULES = Path(__file__).parents[2] / "deploy/prometheus/alerts.yml"
REPLICA_WELL = {"broker_up": "1x20", "redis_up": "1x20", "reading_since_seconds": "1x20"}


def site(name, values, labels=""):
    return {f'clearlane_site_{name}{{site="a",instance="{i}",{labels}}}': values for i in ("one", "two")}


def mode(in_force, asked_for, values="1x20"):
    return site("mode", values, f'mode="{in_force}",set_mode="{asked_for}"')


def replica(**changes):
    return {f'clearlane_{name}{{instance="one"}}': values for name, values in (REPLICA_WELL | changes).items()}


def days(left):
    return f"{left * 86_400}x20"


def decisions(quick):
    bucket = 'clearlane_decision_seconds_bucket{{instance="one",le="{}"}}'.format
    return {bucket(0.5): f"0+{quick}x20", bucket(1.0): "0+1000x20", bucket("+Inf"): "0+1000x20"}


# A value for each minute, and all the alerts that fire in the fifteenth.
CASES = {
    "an agent reports": (site("report_age_seconds", "1x20"), None),
    "an agent falls silent": (site("report_age_seconds", "0+60x20"), "AgentSilent"),
    "an agent never reported": (site("report_age_seconds", "Inf " * 20), "AgentSilent"),
    "a site follows the cloud": (mode("cloud", "cloud"), None),
    "a site falls back to local control": (mode("local", "cloud"), "SiteOnFallback"),
    "a site falls back for a moment": (mode("local", "cloud", "_x15 1 stale"), None),
    "a site is too blind for local control": (mode("fixed", "local"), "SiteOnFallback"),
    "an operator chose the fixed plan": (mode("fixed", "fixed"), None),
    "a site is in shadow mode": (mode("shadow", "shadow"), None),
    "a site flashes": (mode("flash", "flash"), "SiteFlashing"),
    "a detector fails": (site("faulty_lanes", "0x5 2x15"), "DetectorFault"),
    "a detector has only just failed": (site("faulty_lanes", "0x13 1x5"), None),
    "a lane is over capacity": (site("utilisation_ratio", "1.2x20"), "LaneOverCapacity"),
    "a lane has a short peak": (site("utilisation_ratio", "0.9x10 1.2x10"), None),
    "a site is too large": (site("too_large", "_x13 1x5"), "SiteTooLarge"),
    "an id is claimed twice": (site("claimed_twice", "0x13 1x5"), "IdClaimedTwice"),
    "an id is claimed once": (site("claimed_twice", "0x20"), None),
    "a site's certificate has 89 days": (site("certificate_expiry_seconds", days(89)), "SiteCertificateExpiring"),
    "a site's certificate has 91 days": (site("certificate_expiry_seconds", days(91)), None),
    "our certificate has 89 days": (replica(certificate_expiry_seconds=days(89)), "CertificateExpiring"),
    "our certificate has 91 days": (replica(certificate_expiry_seconds=days(91)), None),
    "one decision in ten is slow": (decisions(quick=900), "SlowDecisions"),
    "one decision in a thousand is slow": (decisions(quick=999), None),
    "the broker goes": (replica(broker_up="1x5 0x15"), "BrokerUnreachable"),
    "Redis goes": (replica(redis_up="1x5 0x15", reading_since_seconds="1x5 stale"), "RedisUnreachable"),
    "the last controller goes": (replica(**dict.fromkeys(REPLICA_WELL, "1x5 stale")), "NoController"),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.needs("promtool")
def test_one_alert_fires_for_each_fault_and_none_without(tmp_path, case):
    series, alert = CASES[case]
    check = {
        "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
        "eval_time": "15m",
        "exp_samples": [{"labels": f'{{alertname="{alert}"}}', "value": 1}] if alert else [],
    }
    inputs = [{"series": name, "values": values.strip()} for name, values in (replica() | series).items()]
    test = {"interval": "1m", "input_series": inputs, "promql_expr_test": [check]}
    path = tmp_path / "test.yml"
    path.write_text(yaml.safe_dump({"rule_files": [str(RULES)], "evaluation_interval": "15s", "tests": [test]}))
    result = subprocess.run(["promtool", "test", "rules", path], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_every_alert_has_a_case():
    names = {rule["alert"] for group in yaml.safe_load(RULES.read_text())["groups"] for rule in group["rules"]}
    assert names == {alert for _, alert in CASES.values() if alert}
