apiVersion: apps/v1
kind: Deployment
metadata:
  name: csec-master
spec:
  # The master locks its directory, so the old one must end before the new one starts.
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app.kubernetes.io/name: csec-master
  template:
    metadata:
      labels:
        app.kubernetes.io/name: csec-master
    spec:
      containers:
        - name: csec
          image: csec
          command: [csec-master]
          env:
            - {name: CSEC_LISTEN, value: "[::]:7600"}
            - {name: CSEC_HTTP, value: "[::]:7601"}
            - {name: CSEC_DATA_DIR, value: /var/lib/csec}
            - {name: CSEC_TOKEN_FILE, value: /etc/csec/client/token}
            - {name: CSEC_WORKER_TOKEN_FILE, value: /etc/csec/worker/token}
            - {name: CSEC_LOG_FORMAT, value: json}
          ports:
            - {name: grpc, containerPort: 7600}
            - {name: http, containerPort: 7601}
          # Not gRPC probes, which cannot speak TLS. The HTTP port is plain either way.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            # No CPU limit: every step would wait for a throttled master.
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 4Gi}
          volumeMounts:
            - {name: data, mountPath: /var/lib/csec}
            - {name: client-token, mountPath: /etc/csec/client, readOnly: true}
            - {name: worker-token, mountPath: /etc/csec/worker, readOnly: true}
      volumes:
        - name: data
          persistentVolumeClaim: {claimName: csec-master}
        - name: client-token
          secret: {secretName: csec-client-token}
        - name: worker-token
          secret: {secretName: csec-worker-token}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: csec-master
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 50Gi
---
apiVersion: v1
kind: Service
metadata:
  name: csec-master
spec:
  ipFamilyPolicy: PreferDualStack
  selector:
    app.kubernetes.io/name: csec-master
  ports:
    - {name: grpc, port: 7600, targetPort: grpc}
    - {name: http, port: 7601, targetPort: http}
