route:
  receiver: plant
  group_by: [alertname, stream]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 12h
  routes:
    - matchers: ['severity =~ "critical|error"']
      group_wait: 5s
      group_interval: 1m
      repeat_interval: 1h

receivers:
  - name: plant
    webhook_configs:
      # webhook.py, which only logs. Put your pager, chat or mail here.
      - url: http://webhook:9742/

# The process alarms are never inhibited: no fault of the service or the broker causes one.
inhibit_rules:
  - source_matchers: ['alertname = "PlsmonServiceDown"']
    target_matchers: ['alertname =~ "Plsmon(BrokerLost|ServiceFault|StreamSilent|NoResult|LongIdle|Drift|ReloadFailed)"']
    equal: [job, instance]

  - source_matchers: ['alertname = "PlsmonBrokerLost"']
    target_matchers: ['alertname =~ "Plsmon(ServiceFault|StreamSilent|NoResult)"', 'part !~ "store.*|client_id"']
    equal: [job, instance]

  - source_matchers: ['alertname = "PlsmonBridgeDown"']
    target_matchers: ['alertname =~ "Plsmon(BridgeBlocked|SourceDown|WriteBackDown)"']
    equal: [job, instance]

  - source_matchers: ['alertname = "PlsmonBridgeBlocked"']
    target_matchers: ['alertname = "PlsmonWriteBackDown"']
    equal: [job, instance]
