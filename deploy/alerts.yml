# Every worker reports every campaign's figures, so those rules take the max over workers.
groups:
  - name: online-robust
    rules:
      # A stopped worker leaves DNS, and its `up` with it, so count them. Set 2 to your number.
      - alert: WorkerDown
        expr: >-
          up{job="online-robust"} == 0 or (count(up{job="online-robust"}) or vector(0)) < 2
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A worker does not answer, or is gone.

      # These two are about the processes of one `serve --workers N`.
      - alert: WorkerSilent
        expr: online_robust_worker_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Worker {{ $labels.worker }} of {{ $labels.instance }} does not answer."

      - alert: WorkerRestarted
        expr: increase(online_robust_restarts_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Worker {{ $labels.worker }} of {{ $labels.instance }} died or froze; see the log."

      - alert: DependencyDown
        expr: online_robust_dependency_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} can't use {{ $labels.dependency }}."

      - alert: NoProgress
        expr: online_robust_stalled > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} makes no progress on {{ $labels.on }}; see /readyz."

      - alert: RoundMissing
        expr: max by (campaign) (online_robust_rounds_waiting) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Rounds of {{ $labels.campaign }} wait for one that has not come; see the log."

      - alert: RoundsNotStored
        expr: sum by (reason) (increase(online_robust_failures_total[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "Work failed on the service's side ({{ $labels.reason }}); see the log."

      - alert: OffsetOutOfRange
        expr: online_robust_partitions_halted > 0
        labels: {severity: critical}
        annotations:
          summary: A partition is halted, since its next message is lost or unreadable.

      - alert: ConsumerBehind
        expr: min_over_time(online_robust_consumer_lag[10m]) > 1000
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Partition {{ $labels.partition }} stays over 1,000 messages behind."

      - alert: DecisionsNotPublished
        expr: max(min_over_time(online_robust_outbox_commits[5m])) > 100
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Decisions are piling up in the outbox.

      - alert: DeadLetters
        expr: sum by (reason) (increase(online_robust_rejects_total{source="kafka"}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Messages were refused ({{ $labels.reason }}); see the dead letters."

      - alert: SlowRounds
        expr: >-
          histogram_quantile(0.99, sum by (le) (rate(online_robust_round_seconds_bucket[10m]))) > 5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: One round in a hundred takes over 5 seconds.

      - alert: WrongFeedback
        expr: max by (campaign) (online_robust_campaign_rows_missing) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.campaign }} has full feedback, but gets only its picks' rows."

      - alert: RewardDrift
        expr: max by (campaign) (increase(online_robust_drifts_total[1h])) > 0
        labels: {severity: info}
        annotations:
          summary: "A group's reward has moved in {{ $labels.campaign }}; see the dashboard."
