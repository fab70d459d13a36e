apiVersion: v1
kind: Service
metadata:
  name: plsmon-bridge
spec:
  clusterIP: None
  # A bridge that has lost a source is not ready, and must still be scraped to say so.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: plsmon-bridge}
  ports:
    - {name: http, port: 9743}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: plsmon-bridge
spec:
  replicas: 1  # A second would read, and write, everything twice.
  serviceName: plsmon-bridge
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: plsmon-bridge}
  template:
    metadata:
      labels: {app.kubernetes.io/name: plsmon-bridge}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: bridge
          image: plsmon
          args: [bridge, /etc/plsmon/plsmon.toml]
          env:
            - name: PLSMON_MQTT__PASSWORD
              valueFrom:
                secretKeyRef: {name: plsmon, key: mqtt-bridge}
            - name: PLSMON_HTTP__TOKEN
              valueFrom:
                secretKeyRef: {name: plsmon, key: token}
          ports:
            - {name: http, containerPort: 9743}
          # A restart does not mend a lost source, so only readiness depends on it.
          startupProbe:
            httpGet: {path: /-/healthy, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/plsmon}
            - {name: sources, mountPath: /run/secrets/sources}
            - {name: data, mountPath: /var/lib/plsmon}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: config, configMap: {name: plsmon-bridge}}
        - {name: sources, secret: {secretName: plsmon-sources, optional: true}}
        - {name: tmp, emptyDir: {}}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 2Gi}
