# Every replica gives the series of every site, so `max by (site)` makes one alert of them.
groups:
  - name: sites
    rules:
      - alert: AgentSilent
        expr: min by (site) (clearlane_site_report_age_seconds) > 30
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }} sends no reports. Check its power and its link."
      - alert: SiteOnFallback
        expr: >-
          max by (site) (
            clearlane_site_mode{set_mode="cloud", mode=~"local|fixed"}
            or clearlane_site_mode{set_mode=~"shadow|local", mode="fixed"}
          )
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} runs below the mode that it is set to. Check its decision lag and detectors."
      - alert: SiteFlashing
        expr: max by (site) (clearlane_site_mode{mode="flash"})
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }} is flashing."
      - alert: DetectorFault
        expr: max by (site) (clearlane_site_faulty_lanes) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} has a faulty detector on {{ $value }} of its lanes."
      - alert: LaneOverCapacity
        expr: max by (site) (clearlane_site_utilisation_ratio) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "A lane of {{ $labels.site }} gets more traffic than it can clear."
      - alert: SiteTooLarge
        expr: max by (site) (clearlane_site_too_large)
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} asks too much of the controller, and has local control. `clearlane status` says why."
      - alert: IdClaimedTwice
        expr: max by (site) (clearlane_site_claimed_twice) > 0
        labels: {severity: critical}
        annotations:
          summary: "Two agents use the id {{ $labels.site }}. If one is not yours, revoke its credentials."
      - alert: SiteCertificateExpiring
        expr: min by (site) (clearlane_site_certificate_expiry_seconds) - time() < 90 * 86400
        labels: {severity: warning}
        annotations:
          summary: "The certificate of {{ $labels.site }} expires within 90 days. Issue it again, and restart its agent."

  - name: system
    rules:
      - alert: SlowDecisions
        # Reports come once a second, so a replica that needs half of that is close to falling behind.
        expr: histogram_quantile(0.99, sum by (instance, le) (rate(clearlane_decision_seconds_bucket[2m]))) > 0.5
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} takes over 0.5 s for 1% of its decisions. Add a replica."
      - alert: NoController
        expr: absent(clearlane_broker_up)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No controller answers Prometheus, so no other alert can fire.
      - alert: BrokerUnreachable
        expr: max by (instance) (clearlane_broker_up) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no link to the broker."
      - alert: CertificateExpiring
        expr: min by (certificate) (clearlane_certificate_expiry_seconds) - time() < 90 * 86400
        labels: {severity: warning}
        annotations:
          summary: "A certificate of the controller's link to the broker ({{ $labels.certificate }}) expires within 90 days."
      - alert: RedisUnreachable
        expr: max by (instance) (clearlane_redis_up unless on (instance) clearlane_reading_since_seconds)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot use Redis. It still decides, but can raise no alert for a site."
