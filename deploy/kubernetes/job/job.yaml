apiVersion: batch/v1
kind: Job
metadata:
  name: csec-job
spec:
  backoffLimit: 3
  ttlSecondsAfterFinished: 3600
  # Bad input (2) and a failure to converge (3) would only happen again. Waiting in vain for the
  # master or for workers (1) is tried again.
  podFailurePolicy:
    rules:
      - action: FailJob
        onExitCodes: {operator: In, values: [2, 3]}
  template:
    metadata:
      labels:
        app.kubernetes.io/name: csec-job
        csec-client: "true"  # the master's network policy asks for it
    spec:
      restartPolicy: Never
      containers:
        - name: csec
          image: csec
          command: [csec, run, pagerank, /input/links.edges, --json]
          env:
            - {name: CSEC_MASTER, value: "csec-master:7600"}
            - {name: CSEC_WAIT, value: "900"}  # seconds; a spot pool usually comes up last
            - {name: CSEC_TOKEN_FILE, value: /etc/csec/client/token}
          resources:
            requests: {cpu: 250m, memory: 1Gi}
            limits: {memory: 1Gi}
          volumeMounts:
            - {name: input, mountPath: /input, readOnly: true}
            - {name: client-token, mountPath: /etc/csec/client, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: input
          configMap: {name: csec-job-input}
        - name: client-token
          secret: {secretName: csec-client-token}
        - name: scratch
          emptyDir: {}
