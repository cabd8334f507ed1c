apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: csec-worker
  namespace: csec
spec:
  minReplicas: 4
  maxReplicas: 32
  metrics:
    # The metric is a number of workers, so the target is one for each pod.
    - type: External
      external:
        metric: {name: csec_workers_wanted}
        target: {type: AverageValue, averageValue: "1"}
  behavior:
    # A worker that goes takes its shards with it, and the next must fetch its own.
    scaleDown:
      stabilizationWindowSeconds: 600
      policies:
        - {type: Pods, value: 1, periodSeconds: 60}
