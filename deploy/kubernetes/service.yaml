# Names each shard plsmon-I.plsmon.NAMESPACE.svc. Each has its own streams, so there is nothing to balance.
apiVersion: v1
kind: Service
metadata:
  name: plsmon
spec:
  clusterIP: None
  # A shard that has lost the broker is not ready, and must still be scraped to say so.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: plsmon}
  ports:
    - {name: http, port: 9741}
