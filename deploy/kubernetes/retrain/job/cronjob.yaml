# A shard's folder fills in the pod to run beside and the volume to mount.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: plsmon-retrain
spec:
  schedule: "0 9 * * 2"  # On a working morning, when somebody is there to see a new model start.
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 1
      activeDeadlineSeconds: 7200
      template:
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          # Only on its shard's node can it mount the volume, and share SQLite's locks with the service.
          affinity:
            podAffinity:
              requiredDuringSchedulingIgnoredDuringExecution:
                - topologyKey: kubernetes.io/hostname
          securityContext:
            runAsNonRoot: true
            fsGroup: 10001
            fsGroupChangePolicy: OnRootMismatch
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: retrain
              image: plsmon
              command: [plsmon, retrain, /etc/plsmon/plsmon.toml, --all, --promote, --report, /var/lib/plsmon/reports]
              env:
                # At most so many models at a time. A large node's every core would pass the memory limit.
                - {name: LOKY_MAX_CPU_COUNT, value: "4"}
              resources:
                requests: {cpu: 100m, memory: 512Mi}
                limits: {memory: 4Gi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: config, mountPath: /etc/plsmon}
                - {name: data, mountPath: /var/lib/plsmon}
                - {name: tmp, mountPath: /tmp}
          volumes:
            - {name: config, configMap: {name: plsmon}}
            - {name: tmp, emptyDir: {}}
