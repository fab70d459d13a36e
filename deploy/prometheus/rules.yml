# critical  the product is moving, or nothing watches it
# error     a stream's numbers are missing, or should not be used
# warning   look into it this shift
#
# A series vanishes when its service goes down, which must not read as "resolved". last_over_time bridges the
# time until PlsmonServiceDown fires and inhibits the alert.
#
# increase() misses what a counter had counted before its first scrape. So a count also falls within a window if
# the service is younger than the window, or if the series is new. A series only seems new in an older service
# that Prometheus was not scraping when the window began.
groups:
  - name: plsmon-process
    rules:
      # Active now, or raised between two scrapes, or active when the service was last seen; and not shelved.
      # The service has debounced these, so the alerts on them do not wait.
      - record: stream_model_kind:plsmon_alarm:held
        expr: >
          (
            plsmon_alarm == 1
            or sgn(
              increase(plsmon_alarms_total[2m]) > 0
              or plsmon_alarms_total > 0 and on (job, instance) plsmon_uptime_seconds < 120
              or plsmon_alarms_total > 0 unless plsmon_alarms_total offset 2m
                unless on (job, instance) (plsmon_uptime_seconds unless on (job, instance) up offset 2m == 1)
            )
          ) unless plsmon_alarm_shelved == 1
          or (stream_model_kind:plsmon_alarm:held and on (job, instance) up == 0)

      - alert: PlsmonPredictionLimit
        expr: stream_model_kind:plsmon_alarm:held{kind=~"low|high"}
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.stream }}: a prediction of model {{ $labels.model }} is past its {{ $labels.kind }} limit."
          runbook_url: "{{ $externalLabels.runbook }}#plsmonpredictionlimit"
          # Not a label: the alert would end and begin anew whenever another sensor took the lead.
          description: &cause >-
            {{ range $i, $one := printf "plsmon_alarm_cause{instance=%q,stream=%q,model=%q,kind=%q}"
            $labels.instance $labels.stream $labels.model $labels.kind | query }}{{ if $i }} {{ end
            }}Led by {{ $one.Labels.variable }}.{{ end }}
          page_url: &page >-
            {{ or $externalLabels.page (printf "http://%s" $labels.instance) }}/#stream={{ urlquery $labels.stream
            }}&model={{ urlquery $labels.model }}&alarm={{ $labels.kind }}

      - alert: PlsmonYRelated
        expr: stream_model_kind:plsmon_alarm:held{kind="y_related"}
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.stream }}: the product is outside the normal range of model {{ $labels.model }}."
          runbook_url: "{{ $externalLabels.runbook }}#plsmonyrelated"
          description: *cause
          page_url: *page

      - alert: PlsmonUnusual
        expr: stream_model_kind:plsmon_alarm:held{kind="unusual"}
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.stream }}: the process is outside the normal range of model {{ $labels.model }}."
          runbook_url: "{{ $externalLabels.runbook }}#plsmonunusual"
          description: *cause
          page_url: *page

      - alert: PlsmonTrajectory
        expr: stream_model_kind:plsmon_alarm:held{kind="trajectory"}
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.stream }}: the batch is off the normal path of model {{ $labels.model }}."
          runbook_url: "{{ $externalLabels.runbook }}#plsmontrajectory"
          description: *cause
          page_url: *page

      - alert: PlsmonOverdue
        expr: stream_model_kind:plsmon_alarm:held{kind="overdue"}
        labels:
          severity: error
        annotations:
          summary: "{{ $labels.stream }}: a phase of the batch lasts far longer than model {{ $labels.model }} knows."
          runbook_url: "{{ $externalLabels.runbook }}#plsmonoverdue"
          page_url: *page

      - alert: PlsmonResidual
        expr: stream_model_kind:plsmon_alarm:held{kind="residual"}
        labels:
          severity: error
        annotations:
          summary: "{{ $labels.stream }}: the samples do not fit model {{ $labels.model }}. Do not rely on its prediction."
          runbook_url: "{{ $externalLabels.runbook }}#plsmonresidual"
          description: *cause
          page_url: *page

      - alert: PlsmonFrozen
        expr: stream_model_kind:plsmon_alarm:held{kind="frozen"}
        labels:
          severity: error
        annotations:
          summary: "{{ $labels.stream }}: a reading has stopped changing. Do not rely on model {{ $labels.model }}."
          runbook_url: "{{ $externalLabels.runbook }}#plsmonfrozen"
          description: *cause
          page_url: *page

      - alert: PlsmonYOrthogonal
        expr: stream_model_kind:plsmon_alarm:held{kind="y_orthogonal"}
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }}: the process is in a pattern that is unusual for model {{ $labels.model }}."
          runbook_url: "{{ $externalLabels.runbook }}#plsmonyorthogonal"
          description: *cause
          page_url: *page

      - alert: PlsmonMissing
        expr: stream_model_kind:plsmon_alarm:held{kind="missing"}
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }}: a variable of model {{ $labels.model }} stays without a value."
          runbook_url: "{{ $externalLabels.runbook }}#plsmonmissing"
          description: *cause
          page_url: *page

  - name: plsmon-streams
    rules:
      - record: stream_reason:plsmon_rejected_total:recent
        expr: >
          increase(plsmon_rejected_total[15m]) > 0
          or plsmon_rejected_total > 0 and on (job, instance) plsmon_uptime_seconds < 900
          or plsmon_rejected_total > 0 unless plsmon_rejected_total offset 15m
            unless on (job, instance) (plsmon_uptime_seconds unless on (job, instance) up offset 15m == 1)

      - alert: PlsmonStreamSilent
        expr: last_over_time(plsmon_silent[3m]) == 1
        for: 2m  # Longer than PlsmonBrokerLost waits, so that the cause is known first.
        labels:
          severity: error
        annotations:
          summary: "{{ $labels.stream }}: no sample has come within the stream's time-out."
          runbook_url: "{{ $externalLabels.runbook }}#plsmonstreamsilent"

      # A running tag that is stuck at its stopped value would keep the alarms off.
      - alert: PlsmonLongIdle
        expr: last_over_time(plsmon_idle_seconds[3m]) > 8 * 3600
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }}: the plant has counted as stopped for over 8 hours, and raises no alarm."
          runbook_url: "{{ $externalLabels.runbook }}#plsmonlongidle"

      # Such a stream is not silent. The newest result leaves the metrics after the stream's time-out.
      - alert: PlsmonNoResult
        expr: >
          group by (job, instance, stream, model) (last_over_time(plsmon_model_info{role="serving"}[3m]))
          unless on (job, instance, stream, model) plsmon_trusted
          and on (job, instance, stream)
          (stream_reason:plsmon_rejected_total:recent or increase(plsmon_late_total[15m]) > 0)
        for: 2m
        labels:
          severity: error
        annotations:
          summary: "{{ $labels.stream }}: samples come, but model {{ $labels.model }} has no current result."
          runbook_url: "{{ $externalLabels.runbook }}#plsmonnoresult"

      # Such samples have results, but no alarm counts them.
      - alert: PlsmonBatchUnjudged
        expr: plsmon_batch_unjudged == 1 unless on (job, instance, stream, model) plsmon_model_info{role="shadow"}
        for: 10m
        labels:
          severity: error
        annotations:
          summary: "{{ $labels.stream }}: model {{ $labels.model }} cannot tell how far the batch has come, and does not watch it."
          runbook_url: "{{ $externalLabels.runbook }}#plsmonbatchunjudged"

      - alert: PlsmonRejections
        expr: stream_reason:plsmon_rejected_total:recent
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }}: inputs were rejected as {{ $labels.reason }}."
          runbook_url: "{{ $externalLabels.runbook }}#plsmonrejections"

      - alert: PlsmonDrift
        expr: >
          (plsmon_drift == 1 or last_over_time(plsmon_drift[3m]) == 1 unless on (job, instance) up == 1)
          unless on (job, instance, stream, model) last_over_time(plsmon_model_info{role="shadow"}[3m])
          unless on (job, instance, stream) last_over_time(plsmon_idle[3m]) == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }}: model {{ $labels.model }} has drifted, by its {{ $labels.signal }} signal."
          runbook_url: "{{ $externalLabels.runbook }}#plsmondrift"

  - name: plsmon-service
    rules:
      - alert: PlsmonServiceDown
        expr: up{job="plsmon"} == 0 or absent(up{job="plsmon"})
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: '{{ or $labels.instance "plsmon" }} cannot be scraped, so its streams raise no alerts.'
          runbook_url: "{{ $externalLabels.runbook }}#plsmonservicedown"

      - alert: PlsmonBrokerLost
        expr: last_over_time(plsmon_mqtt_connected[3m]) == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} has lost the MQTT broker, and scores nothing."
          runbook_url: "{{ $externalLabels.runbook }}#plsmonbrokerlost"

      - alert: PlsmonServiceFault
        expr: last_over_time(plsmon_fault{part!~"inputs|outputs"}[3m]) == 1
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} has a fault in: {{ $labels.part }}."
          runbook_url: "{{ $externalLabels.runbook }}#plsmonservicefault"

      # These series are as old as the service. The last clause is for release 0.1.0, which tells no uptime.
      - alert: PlsmonMessagesLost
        expr: >
          increase(plsmon_mqtt_sessions_lost_total[1h]) > 0
          or increase(plsmon_abandoned_messages_total[1h]) > 0
          or increase(plsmon_embedded_broker_overflows_total[1h]) > 0
          or (
            plsmon_mqtt_sessions_lost_total > 0
            or plsmon_abandoned_messages_total > 0
            or plsmon_embedded_broker_overflows_total > 0
          ) and on (job, instance) plsmon_uptime_seconds < 3600
          or (
            plsmon_mqtt_sessions_lost_total > 0 unless plsmon_mqtt_sessions_lost_total offset 1h
            or plsmon_abandoned_messages_total > 0 unless plsmon_abandoned_messages_total offset 1h
          ) unless on (job, instance) plsmon_uptime_seconds
        labels:
          severity: error
        annotations:
          summary: "{{ $labels.instance }}: samples or results may have been lost at the broker."
          runbook_url: "{{ $externalLabels.runbook }}#plsmonmessageslost"

      - alert: PlsmonReloadFailed
        expr: last_over_time(plsmon_last_reload_successful[3m]) == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} refused a changed model or configuration, and serves the old one."
          runbook_url: "{{ $externalLabels.runbook }}#plsmonreloadfailed"

  - name: plsmon-bridge
    rules:
      # No absent() here: a plant that runs no bridge has no such job.
      - alert: PlsmonBridgeDown
        expr: up{job="plsmon-bridge"} == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "The bridge at {{ $labels.instance }} cannot be scraped, and may be reading and writing nothing."
          runbook_url: "{{ $externalLabels.runbook }}#plsmonbridgedown"

      - alert: PlsmonBridgeBlocked
        expr: last_over_time(plsmon_bridge_forwarding[3m]) == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "The broker takes no samples from the bridge at {{ $labels.instance }}, so they wait on its disk."
          runbook_url: "{{ $externalLabels.runbook }}#plsmonbridgeblocked"

      - alert: PlsmonSourceDown
        expr: last_over_time(plsmon_bridge_source_up{part="read"}[3m]) == 0
        for: 2m
        labels:
          severity: error
        annotations:
          summary: "{{ $labels.stream }}: the bridge cannot read {{ $labels.source }}."
          runbook_url: "{{ $externalLabels.runbook }}#plsmonsourcedown"

      - alert: PlsmonWriteBackDown
        expr: >
          last_over_time(plsmon_bridge_source_up{part="write"}[3m]) == 0
          unless ignoring (part) last_over_time(plsmon_bridge_source_up{part="read"}[3m]) == 0
        for: 2m
        labels:
          severity: error
        annotations:
          summary: "{{ $labels.stream }}: {{ $labels.source }} is not getting its predictions."
          runbook_url: "{{ $externalLabels.runbook }}#plsmonwritebackdown"

      # These series are as old as the bridge.
      - alert: PlsmonBridgeLosses
        expr: >
          increase(plsmon_bridge_losses_total[1h]) > 0
          or plsmon_bridge_losses_total > 0 and on (job, instance) plsmon_bridge_uptime_seconds < 3600
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }}: the bridge has lost readings, by the cause {{ $labels.cause }}."
          runbook_url: "{{ $externalLabels.runbook }}#plsmonbridgelosses"
