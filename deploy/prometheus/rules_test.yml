# promtool test rules rules_test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a service is down when its last replica is, whether it fails or vanishes
    interval: 1m
    input_series:
      - {series: 'up{job="alert"}', values: 1x20}
      - {series: 'up{job="ingest"}', values: 1x5 0x15}
      - {series: 'up{job="uv-so2", instance="a"}', values: 1x20}
      - {series: 'up{job="uv-so2", instance="b"}', values: 0x20}
      - {series: 'up{job="aai"}', values: 1x5 stale}
      - {series: 'up{job="iasi"}', values: 1x20}
    alert_rule_test:
      - {eval_time: 7m, alertname: PlumewatchServiceDown}
      - eval_time: 10m
        alertname: PlumewatchServiceDown
        exp_alerts:
          - exp_labels: {severity: critical, job: ingest}
            exp_annotations: {summary: No replica of ingest answers.}
          - exp_labels: {severity: critical, job: aai}
            exp_annotations: {summary: No replica of aai answers.}

  - name: a lasting fault of the store fires, and a restart of the bus does not
    interval: 1m
    input_series:
      - {series: 'plumewatch_ready{job="aai", part="store"}', values: 1 0x10}
      - {series: 'plumewatch_ready{job="aai", part="bus"}', values: 1x7 0 0 0}
    alert_rule_test:
      - eval_time: 10m
        alertname: PlumewatchServiceNotReady
        exp_alerts:
          - exp_labels: {severity: critical, job: aai, part: store}
            exp_annotations: {summary: "aai is not ready, because of its store."}

  - name: an instrument that was live falls silent; a live one and a replayed one do not
    interval: 1m
    input_series:
      - {series: 'plumewatch_newest_data_age_seconds{instrument="TROPOMI"}', values: 40000+60x120}
      - {series: 'plumewatch_newest_data_age_seconds{instrument="IASI"}', values: 7200x120}
      - {series: 'plumewatch_newest_data_age_seconds{instrument="simulated"}', values: 40000+60x120}
      - {series: 'plumewatch_newest_data_age_seconds{instrument="OMI"}', values: 9000000+60x120}
    alert_rule_test:
      - {eval_time: 50m, alertname: PlumewatchInstrumentSilent}
      - eval_time: 2h
        alertname: PlumewatchInstrumentSilent
        exp_alerts:
          - exp_labels: {severity: critical, instrument: TROPOMI}
            exp_annotations: {summary: The newest data from TROPOMI is over 12 hours old.}

  - name: a growing backlog fires, and a large one that drains does not
    interval: 1m
    input_series:
      - {series: 'plumewatch_backlog_tasks{queue="uv-so2"}', values: 0+5x60}
      - {series: 'plumewatch_backlog_tasks{queue="aai"}', values: 900-10x60}
    alert_rule_test:
      - {eval_time: 20m, alertname: PlumewatchBacklogGrowing}
      - eval_time: 1h
        alertname: PlumewatchBacklogGrowing
        exp_alerts:
          - exp_labels: {severity: warning, queue: uv-so2}
            exp_annotations: {summary: The uv-so2 queue has grown for 30 minutes; add workers.}

  - name: work that waits fires only once nothing finishes
    interval: 1m
    input_series:
      - {series: plumewatch_unfinished_granules, values: 3x90}
      - {series: 'plumewatch_granules_total{outcome="done"}', values: 0+1x40 40x50}
    alert_rule_test:
      - {eval_time: 50m, alertname: PlumewatchWorkStalled}
      - eval_time: 80m
        alertname: PlumewatchWorkStalled
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Granules are waiting, and none has finished for 30 minutes."}

  - name: one failure fires for an hour
    interval: 1m
    input_series:
      - {series: 'plumewatch_granules_total{outcome="failed"}', values: 0x10 1x90}
    alert_rule_test:
      - {eval_time: 9m, alertname: PlumewatchGranulesFailing}
      - eval_time: 15m
        alertname: PlumewatchGranulesFailing
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: A granule failed in the last hour; GET /v1/granules on ingest gives the cause.
      - {eval_time: 80m, alertname: PlumewatchGranulesFailing}

  - name: mail that cannot leave
    interval: 1m
    input_series:
      - {series: 'plumewatch_outbox_oldest_seconds{channel="email"}', values: 0+60x20}
    alert_rule_test:
      - {eval_time: 9m, alertname: PlumewatchMessagesStuck}
      - eval_time: 12m
        alertname: PlumewatchMessagesStuck
        exp_alerts:
          - exp_labels: {severity: critical, channel: email}
            exp_annotations: {summary: A message by email has waited over 10 minutes.}

  - name: mail that was refused for good
    interval: 1m
    input_series:
      - series: 'plumewatch_notifications_abandoned_total{channel="email", subscription="duty"}'
        values: 0x10 1x400
    alert_rule_test:
      - {eval_time: 9m, alertname: PlumewatchMessageAbandoned}
      - eval_time: 12m
        alertname: PlumewatchMessageAbandoned
        exp_alerts:
          - exp_labels: {severity: critical, channel: email, subscription: duty}
            exp_annotations: {summary: A message by email to duty was given up.}
      - {eval_time: 390m, alertname: PlumewatchMessageAbandoned}

  - name: a feed that stays down or is paused fires, and a short outage does not
    interval: 1m
    input_series:
      - {series: 'plumewatch_feed_state{feed="tropomi-l2", state="failing"}', values: 1x19 0x30}
      - {series: 'plumewatch_feed_state{feed="tropomi-l2", state="silent"}', values: 0x19 1x30}
      - {series: 'plumewatch_feed_state{feed="gfs", state="failing"}', values: 0x19 1x19 0x10}
      - {series: 'plumewatch_feed_state{feed="gfs", state="paused"}', values: 0x39 1x10}
      - {series: 'plumewatch_feed_state{feed="iasi-l1", state="ok"}', values: 1x50}
    alert_rule_test:
      - {eval_time: 25m, alertname: PlumewatchFeedDown}
      - {eval_time: 35m, alertname: PlumewatchFeedPaused}
      - eval_time: 35m
        alertname: PlumewatchFeedDown
        exp_alerts:
          - exp_labels: {severity: critical, feed: tropomi-l2}
            exp_annotations:
              summary: The feed tropomi-l2 is failing or silent; GET /v1/feeds gives the cause.
      - eval_time: 45m
        alertname: PlumewatchFeedPaused
        exp_alerts:
          - exp_labels: {severity: critical, feed: gfs}
            exp_annotations: {summary: "The feed gfs is paused, for a full disk or a full backlog."}

  - interval: 1m
    input_series:
      - {series: 'plumewatch_granule_coverage_total{state="night"}', values: 0+1x300}
      - {series: 'plumewatch_granule_coverage_total{state="not_observed"}', values: 0x30 1x270}
      - {series: 'plumewatch_untaken_files{source="inbox"}', values: 0x10 1x30 0x20}
    alert_rule_test:
      - {eval_time: 25m, alertname: PlumewatchSo2NotObserved}
      - eval_time: 35m
        alertname: PlumewatchSo2NotObserved
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "SO2 was not observed in a granule, so no alert is no all-clear; its status says why."
      - {eval_time: 4h, alertname: PlumewatchSo2NotObserved}
      - {eval_time: 15m, alertname: PlumewatchFilesNotTaken}
      - eval_time: 30m
        alertname: PlumewatchFilesNotTaken
        exp_alerts:
          - exp_labels: {severity: warning, source: inbox}
            exp_annotations:
              summary: "A file in the inbox cannot be taken; ingest's log names it."
