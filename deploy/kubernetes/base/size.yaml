# The number of workers. It is here, and not in the Deployment, so that components/autoscaling need
# not take it out of there: `kubectl apply` would answer that by leaving one worker. With equal
# bounds, no metric is needed.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: csec-worker
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: csec-worker}
  minReplicas: 6
  maxReplicas: 6
