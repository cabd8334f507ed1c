apiVersion: apps/v1
kind: Deployment
metadata:
  name: csec-worker
spec:
  # size.yaml says how many. An update takes one at a time: a band has a fixed number of holders,
  # so two that went together would cost it two, however many new workers had joined.
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  progressDeadlineSeconds: 3600  # for one worker to fetch its shards
  selector:
    matchLabels:
      app.kubernetes.io/name: csec-worker
  template:
    metadata:
      labels:
        app.kubernetes.io/name: csec-worker
    spec:
      # Losing a node should cost as few shards as possible.
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: csec-worker
      containers:
        - name: csec
          image: csec
          command: [csec-worker]
          env:
            - {name: CSEC_MASTER, value: "csec-master:7600"}
            - {name: CSEC_HTTP, value: "[::]:7601"}
            - {name: CSEC_TOKEN_FILE, value: /etc/csec/worker/token}
            - {name: CSEC_LOG_FORMAT, value: json}
          ports:
            - {name: http, containerPort: 7601}
          # Ready once it holds its shards, and from then on, even while the master is away.
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            failureThreshold: 15
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          # A worker takes its threads and its room for shards from these.
          resources:
            requests: {cpu: "2", memory: 4Gi}
            limits: {cpu: "2", memory: 4Gi}
          volumeMounts:
            - {name: worker-token, mountPath: /etc/csec/worker, readOnly: true}
      volumes:
        - name: worker-token
          secret: {secretName: csec-worker-token}
---
# Only for Prometheus to find the workers: the master never calls them.
apiVersion: v1
kind: Service
metadata:
  name: csec-worker
spec:
  clusterIP: None
  ipFamilyPolicy: PreferDualStack
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: csec-worker
  ports:
    - {name: http, port: 7601, targetPort: http}
---
# A drain takes the next worker only when the last one's replacement holds its shards. The master
# has no budget: a budget for one pod blocks a drain.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: csec-worker
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: csec-worker
