# Alerts for a csec cluster. Scrape the master under the job name csec-master.
groups:
  - name: csec
    rules:
      - alert: CsecMasterDown
        expr: up{job="csec-master"} == 0 or absent(up{job="csec-master"})
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: The csec master is not answering
          description: No work is done until it is back. Jobs then resume from their checkpoints.

      # The wait lets a replacement for a preempted worker fetch its shards.
      - alert: CsecWorkersBelowThreshold
        expr: csec_workers_spare < 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: Too few workers hold a matrix for work on it to go on
          description: The margin is {{ $value }}. Add workers; `csec matrices` shows which matrix.

      # Not == 0: a margin that wavers between none and negative must not restart the wait.
      - alert: CsecNoSafetyMargin
        expr: csec_workers_spare <= 0 and csec_matrices > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: No worker can be spared
          description: Losing one stops work on some matrix. Add workers, or recode it with spares.

      # A vacancy is normally filled within seconds, on a survivor if no replacement comes.
      - alert: CsecBandsLackHolders
        expr: csec_bands{state="thin"} > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Bands have fewer holders than they were coded for
          description: "{{ $value }} thin. `csec matrices` says what room they need."

      - alert: CsecMatricesWaiting
        expr: csec_arrivals{state="waiting"} > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: New matrices are waiting for workers, or for room on them
          description: Add workers, up to `csec_workers_wanted`, or delete other matrices.

      - alert: CsecJobsWaiting
        expr: csec_jobs{state="waiting"} > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Jobs are waiting for workers
          description: "{{ $value }} waiting. `csec jobs` says what each needs."

      - alert: CsecFailedChecks
        expr: increase(csec_failed_checks_total[10m]) > 0
        labels:
          severity: warning
        annotations:
          summary: A product failed its check and was redone
          description: The result was not affected. The master's log names any worker at fault.

      - alert: CsecFaultyWorkers
        expr: csec_workers{state="faulty"} > 0
        labels:
          severity: warning
        annotations:
          summary: Workers were set aside for answering wrongly
          description: "{{ $value }} faulty. Replace the machines that `csec workers` shows."

      - alert: CsecSilentWorkers
        expr: csec_workers{state="unresponsive"} > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Workers are connected but send no heartbeats
          description: "{{ $value }} silent. Look for a frozen machine or a failing network."

      - alert: CsecDamagedMatrices
        expr: csec_matrices_damaged > 0
        labels:
          severity: warning
        annotations:
          summary: The files of a stored matrix cannot be read
          description: Restore or delete the matrix that `csec matrices` shows as damaged.

      # Reading a band that is still sound clears the gauge, until the bad one is tried again.
      - alert: CsecSourceFailing
        expr: max_over_time(csec_matrices_source_failing[5m]) > 0
        labels:
          severity: warning
        annotations:
          summary: The source of a matrix has changed or gone
          description: >-
            Work goes on, but a lost shard cannot be made again. `csec matrices` names the file.

      # The second clause leaves out a cluster that is all but idle.
      - alert: CsecMuchWastedWork
        expr: >-
          rate(csec_wasted_work_seconds_total[10m]) / rate(csec_work_seconds_total[10m]) > 0.5
          and rate(csec_work_seconds_total[10m]) > 0.1
        for: 15m
        labels:
          severity: info
        annotations:
          summary: Most of what workers compute is not used
          description: >-
            {{ $value | humanizePercentage }} is wasted.
            Use the adaptive policy, or allow for fewer stragglers.
