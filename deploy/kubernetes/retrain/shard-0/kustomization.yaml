apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../job]
nameSuffix: "-0"
patches:
  - target: {kind: CronJob}
    patch: |
      - op: add
        path: /spec/jobTemplate/spec/template/spec/affinity/podAffinity/requiredDuringSchedulingIgnoredDuringExecution/0/labelSelector
        value: {matchLabels: {statefulset.kubernetes.io/pod-name: plsmon-0}}
      - op: add
        path: /spec/jobTemplate/spec/template/spec/volumes/-
        value: {name: data, persistentVolumeClaim: {claimName: data-plsmon-0}}
