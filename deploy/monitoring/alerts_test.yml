# Run with `promtool test rules alerts_test.yml`. Each test lists every alert that fires.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a master that stops answering
    interval: 1m
    input_series:
      - { series: 'up{job="csec-master"}', values: 1 1 0 0 }
    promql_expr_test:
      - { eval_time: 2m, expr: &firing 'count by (alertname) (ALERTS{alertstate="firing"})' }
      - eval_time: 3m
        expr: *firing
        exp_samples: &down [{ labels: '{alertname="CsecMasterDown"}', value: 1 }]

  - name: a master that is not discovered at all
    interval: 1m
    promql_expr_test:
      - { eval_time: 1m, expr: *firing, exp_samples: *down }

  - name: a new cluster with no workers and no matrices is quiet
    interval: 1m
    input_series:
      - &up { series: 'up{job="csec-master"}', values: 1x30 }
      - { series: csec_workers_spare, values: 0x30 }
      - { series: csec_matrices, values: 0x30 }
    promql_expr_test:
      - { eval_time: 30m, expr: *firing }

  - name: a brief shortage is quiet, and a lasting one is not
    interval: 1m
    input_series:
      - *up
      - { series: csec_workers_spare, values: 1 -1 1 -2 -2 }
      - { series: csec_matrices, values: 1x4 }
    promql_expr_test:
      - { eval_time: 1m, expr: *firing }
    alert_rule_test:
      - eval_time: 4m
        alertname: CsecWorkersBelowThreshold
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: Too few workers hold a matrix for work on it to go on
              description: The margin is -2. Add workers; `csec matrices` shows which matrix.

  - name: no margin, with a dip below the threshold
    interval: 1m
    input_series:
      - *up
      - { series: csec_workers_spare, values: 0x4 -1 0x5 }
      - { series: csec_matrices, values: 1x11 }
    promql_expr_test:
      - { eval_time: 9m, expr: *firing }
      - eval_time: 10m
        expr: *firing
        exp_samples: [{ labels: '{alertname="CsecNoSafetyMargin"}', value: 1 }]

  - name: a faulty worker and damage fire at once, silence and waiting only if they last
    interval: 1m
    input_series:
      - *up
      - { series: 'csec_workers{state="faulty"}', values: 1 0x5 }
      - { series: csec_matrices_damaged, values: 1 0x5 }
      - { series: 'csec_workers{state="unresponsive"}', values: 1x5 }
      - { series: 'csec_jobs{state="waiting"}', values: 2x5 }
    promql_expr_test:
      - eval_time: 0m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="CsecFaultyWorkers"}', value: 1 }
          - { labels: '{alertname="CsecDamagedMatrices"}', value: 1 }
      - eval_time: 5m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="CsecSilentWorkers"}', value: 1 }
          - { labels: '{alertname="CsecJobsWaiting"}', value: 1 }

  - name: thin bands and waiting matrices fire only if they last, and other states never
    interval: 1m
    input_series:
      - *up
      - { series: 'csec_bands{state="thin"}', values: 3x5 0 2x23 }
      - { series: 'csec_bands{state="full"}', values: 9x30 }
      - { series: 'csec_arrivals{state="waiting"}', values: 1 1 0x14 1x13 }
      - { series: 'csec_arrivals{state="storing"}', values: 1x30 }
    promql_expr_test:
      - { eval_time: 5m, expr: *firing }
      - { eval_time: 21m, expr: *firing }
      - eval_time: 22m
        expr: *firing
        exp_samples:
          - { labels: '{alertname="CsecBandsLackHolders"}', value: 1 }
          - { labels: '{alertname="CsecMatricesWaiting"}', value: 1 }

  - name: a failing source fires at once, holds while the gauge wavers, and clears
    interval: 1m
    input_series:
      - *up
      - { series: csec_matrices_source_failing, values: 0 1 0 0 1 0x10 }
    promql_expr_test:
      - { eval_time: 0m, expr: *firing }
      - eval_time: 1m
        expr: *firing
        exp_samples: &failing [{ labels: '{alertname="CsecSourceFailing"}', value: 1 }]
      - { eval_time: 3m, expr: *firing, exp_samples: *failing }
      - { eval_time: 10m, expr: *firing }

  - name: one failed check fires, and clears
    interval: 1m
    input_series:
      - *up
      - { series: csec_failed_checks_total, values: 0 0 1x20 }
    promql_expr_test:
      - eval_time: 2m
        expr: *firing
        exp_samples: [{ labels: '{alertname="CsecFailedChecks"}', value: 1 }]
      - { eval_time: 15m, expr: *firing }

  - name: waste fires only where it is most of a real load
    interval: 1m
    input_series:
      - *up
      - { series: 'csec_work_seconds_total{instance="wasteful"}', values: 0+100x30 }
      - { series: 'csec_wasted_work_seconds_total{instance="wasteful"}', values: 0+70x30 }
      - { series: 'csec_work_seconds_total{instance="thrifty"}', values: 0+100x30 }
      - { series: 'csec_wasted_work_seconds_total{instance="thrifty"}', values: 0+10x30 }
      - { series: 'csec_work_seconds_total{instance="idle"}', values: 0+1x30 }
      - { series: 'csec_wasted_work_seconds_total{instance="idle"}', values: 0+1x30 }
    promql_expr_test:
      - eval_time: 30m
        expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        exp_samples: [{ labels: '{alertname="CsecMuchWastedWork", instance="wasteful"}', value: 1 }]
