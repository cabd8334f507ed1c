# A policy cannot name a host, so this opens HTTPS to anywhere. Narrow it with `to` if your store
# has fixed addresses, and add its port if that is another.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: csec-bucket
  namespace: csec
spec:
  podSelector:
    matchExpressions:
      - {key: app.kubernetes.io/name, operator: In, values: [csec-master, csec-worker]}
  policyTypes: [Egress]
  egress:
    - ports:
        - {port: 443, protocol: TCP}
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
