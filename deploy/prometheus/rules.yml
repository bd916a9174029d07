groups:
  - name: plumewatch
    rules:
      # A stopped container leaves the DNS, so its `up` vanishes rather than turning 0.
      - alert: PlumewatchServiceDown
        expr: >-
          max by (job) (up{job=~"alert|ingest|uv-so2|aai|iasi"}) == 0
          or absent(up{job="alert"}) or absent(up{job="ingest"}) or absent(up{job="uv-so2"})
          or absent(up{job="aai"}) or absent(up{job="iasi"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "No replica of {{ $labels.job }} answers."

      - alert: PlumewatchServiceNotReady
        expr: min by (job, part) (plumewatch_ready) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} is not ready, because of its {{ $labels.part }}."

      # Only an instrument that was live in the last month: a replay of old data is no fault.
      - alert: PlumewatchInstrumentSilent
        expr: >-
          max by (instrument) (plumewatch_newest_data_age_seconds{instrument!="simulated"}) > 12 * 3600
          and min by (instrument) (min_over_time(plumewatch_newest_data_age_seconds[30d])) < 12 * 3600
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "The newest data from {{ $labels.instrument }} is over 12 hours old."

      - alert: PlumewatchBacklogGrowing
        expr: >-
          max by (queue) (plumewatch_backlog_tasks) > 20
          and max by (queue) (deriv(plumewatch_backlog_tasks[30m])) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.queue }} queue has grown for 30 minutes; add workers."

      - alert: PlumewatchWorkStalled
        expr: >-
          min(min_over_time(plumewatch_unfinished_granules[30m])) > 0
          and sum(increase(plumewatch_granules_total{outcome=~"done|failed"}[30m])) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Granules are waiting, and none has finished for 30 minutes."

      - alert: PlumewatchGranulesFailing
        expr: sum(increase(plumewatch_granules_total{outcome="failed"}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: "A granule failed in the last hour; GET /v1/granules on ingest gives the cause."

      # Night has a state of its own, and is normal.
      - alert: PlumewatchSo2NotObserved
        expr: sum(increase(plumewatch_granule_coverage_total{state="not_observed"}[3h])) > 0
        labels: {severity: critical}
        annotations:
          summary: "SO2 was not observed in a granule, so no alert is no all-clear; its status says why."

      - alert: PlumewatchFilesNotTaken
        expr: max by (source) (plumewatch_untaken_files) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "A file in the {{ $labels.source }} cannot be taken; ingest's log names it."

      - alert: PlumewatchMessagesStuck
        expr: max by (channel) (plumewatch_outbox_oldest_seconds) > 600
        labels: {severity: critical}
        annotations:
          summary: "A message by {{ $labels.channel }} has waited over 10 minutes."

      - alert: PlumewatchMessageAbandoned
        expr: sum by (channel, subscription) (increase(plumewatch_notifications_abandoned_total[6h])) > 0
        labels: {severity: critical}
        annotations:
          summary: "A message by {{ $labels.channel }} to {{ $labels.subscription }} was given up."

      # One rule for both states, so that a feed that goes from one to the other keeps firing.
      - alert: PlumewatchFeedDown
        expr: max by (feed) (plumewatch_feed_state{state=~"failing|silent"}) == 1
        for: 30m
        labels: {severity: critical}
        annotations:
          summary: "The feed {{ $labels.feed }} is failing or silent; GET /v1/feeds gives the cause."

      - alert: PlumewatchFeedPaused
        expr: max by (feed) (plumewatch_feed_state{state="paused"}) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The feed {{ $labels.feed }} is paused, for a full disk or a full backlog."
