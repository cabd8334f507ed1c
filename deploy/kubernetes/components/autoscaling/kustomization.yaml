# As many workers as the master asks for. Needs csec_workers_wanted in the external metrics API:
# see prometheus-adapter-values.yaml.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - path: demand.yaml
