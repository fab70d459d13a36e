apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: plsmon

images:
  - name: plsmon
    newName: localhost/plsmon  # Where you pushed the image that deploy/Dockerfile builds.
    newTag: local

resources:
  - service.yaml
  - statefulset.yaml
  # One for each replica.
  - retrain/shard-0
  - retrain/shard-1

configMapGenerator:
  - name: plsmon
    files: [plsmon.toml]

# The N of --shard I/N is the number of replicas. Were it larger, some streams would have no shard.
replacements:
  - source: {kind: StatefulSet, fieldPath: spec.replicas}
    targets:
      - select: {kind: StatefulSet}
        fieldPaths: ["spec.template.spec.containers.[name=plsmon].args.3"]
        options: {delimiter: /, index: 1}
