# Lets the master and the workers attach files under /mnt/data. Needs a claim csec-shared that many
# nodes can mount, whose files user 10001 can read. The node makes the mount, so no policy changes.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - target:
      kind: Deployment
      name: csec-master|csec-worker
    patch: |
      - op: add
        path: /spec/template/spec/volumes/-
        value: {name: shared, persistentVolumeClaim: {claimName: csec-shared, readOnly: true}}
      - op: add
        path: /spec/template/spec/containers/0/volumeMounts/-
        value: {name: shared, mountPath: /mnt/data, readOnly: true}
      - op: add
        path: /spec/template/spec/containers/0/command/-
        value: --allow-source=/mnt/data
