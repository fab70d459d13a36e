apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: plsmon

images:
  - name: plsmon
    newName: localhost/plsmon  # As in ../kustomization.yaml.
    newTag: local

resources:
  - bridge.yaml

configMapGenerator:
  - name: plsmon-bridge
    files: [plsmon.toml]
