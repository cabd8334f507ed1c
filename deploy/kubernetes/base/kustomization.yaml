# A master and six workers. Needs the Secrets csec-client-token and csec-worker-token.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: csec
resources:
  - master.yaml
  - workers.yaml
  - size.yaml
  - network-policy.yaml
components:
  - ../components/restricted
