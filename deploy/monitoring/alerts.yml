groups:
  - name: motifd
    rules:
      - alert: MotifdDown
        expr: up{job="motifd"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer. If it has exited, its last log line says why."

      - alert: MotifdProblem
        expr: motifd_problem == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has a {{ $labels.kind }} problem. `motifd status` gives the remedy."

      - alert: MotifdFallingBehind
        expr: >
          sum without (partition) (motifd_partition_lag_records) > 100000
          and sum without (partition) (deriv(motifd_partition_lag_records[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} reads more slowly than the topic grows."

      - alert: MotifdDroppingInput
        expr: >
          sum without (fit, cause) (rate(motifd_events_dropped_total{cause=~"late|future|malformed|over_memory"}[10m]))
          > 0.01 * sum without (fit) (rate(motifd_events_read_total[10m]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} drops over 1% of its input. `motifd status` shows the causes."

      - alert: MotifdCheckpointStale
        expr: >
          time() - motifd_checkpoint_timestamp_seconds > 900
          and rate(motifd_records_read_total[5m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} reads records but has stored no checkpoint for 15 minutes."

      - alert: MotifdWindowShortened
        expr: motifd_window_shortened == 1
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }} keeps less than the window asked for. Raise its memory limit or lower the window."

      - alert: MotifdDrift
        expr: motifd_drift_alert == 1
        labels: {severity: info}
        annotations:
          summary: "The newest traffic differs from the rest of the window. The live page of {{ $labels.instance }} names the motifs."
