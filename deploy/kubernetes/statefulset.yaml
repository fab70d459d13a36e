apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: plsmon
spec:
  replicas: 2
  serviceName: plsmon
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: plsmon}
  template:
    metadata:
      labels: {app.kubernetes.io/name: plsmon}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        # Holds a new shard open until its models have been copied to its volume.
        - name: check
          image: plsmon
          command: [sh, -c, "until plsmon serve /etc/plsmon/plsmon.toml --check; do sleep 10; done"]
          securityContext: &confined
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts: &mounts
            - {name: config, mountPath: /etc/plsmon}
            - {name: data, mountPath: /var/lib/plsmon}
            - {name: tmp, mountPath: /tmp}
      containers:
        - name: plsmon
          image: plsmon
          args: [serve, /etc/plsmon/plsmon.toml, --shard, $(SHARD)/N]  # kustomization.yaml fills in N.
          env:
            - name: SHARD
              valueFrom:
                fieldRef: {fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']"}
            - name: PLSMON_MQTT__PASSWORD
              valueFrom:
                secretKeyRef: {name: plsmon, key: mqtt-plsmon}
            - name: PLSMON_HTTP__TOKEN
              valueFrom:
                secretKeyRef: {name: plsmon, key: token}
            - name: PLSMON_HTTP__OPERATOR_TOKEN  # Without it the page is read-only.
              valueFrom:
                secretKeyRef: {name: plsmon, key: operator, optional: true}
          ports:
            - {name: http, containerPort: 9741}
          # A restart does not mend a lost broker, so only readiness depends on it.
          startupProbe:
            httpGet: {path: /-/healthy, port: http}
            periodSeconds: 2
            failureThreshold: 900  # After an upgrade the store may first be copied and migrated.
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            limits: {memory: 2Gi}
          securityContext: *confined
          volumeMounts: *mounts
      volumes:
        - {name: config, configMap: {name: plsmon}}
        - {name: tmp, emptyDir: {}}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        # Not ReadWriteOncePod: the retraining job mounts it too. Not NFS: SQLite needs a local file system.
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 5Gi}
