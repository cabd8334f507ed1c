# Lets the master and the workers attach from an object store. Needs a Secret csec-bucket, whose
# keys become their variables: BUCKET_PREFIX, such as s3://lab/matrices, and the store's settings.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - network-policy.yaml
patches:
  - target:
      kind: Deployment
      name: csec-master|csec-worker
    patch: |
      - op: add
        path: /spec/template/spec/containers/0/envFrom
        value: [{secretRef: {name: csec-bucket}}]
      - op: add
        path: /spec/template/spec/containers/0/command/-
        value: --allow-source=$(BUCKET_PREFIX)
