# Workers and labelled clients may call the master, which calls nobody. components/bucket adds to this.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: csec-master
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: csec-master
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: csec-worker
        - namespaceSelector: {}
          podSelector:
            matchLabels:
              csec-client: "true"
      ports:
        - port: 7600
---
# Workers may call the master, and look up its name.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: csec-worker
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: csec-worker
  policyTypes: [Ingress, Egress]
  egress:
    - to:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: csec-master
      ports:
        - port: 7600
    # To anywhere, because a node's own DNS cache is not a pod that could be selected.
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
---
# Prometheus may scrape both.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: csec-metrics
spec:
  podSelector:
    matchExpressions:
      - {key: app.kubernetes.io/name, operator: In, values: [csec-master, csec-worker]}
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: monitoring
      ports:
        - port: 7601
