# docs/monitoring.md lists the causes of each symptom. The scrape job is expected to be named `kit`.
groups:
  - name: kit
    rules:
      - alert: KitNoReadyNode
        expr: absent(kit_ready == 1)
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: No node can deliver. Check Redis first.

      - alert: KitNodeDown
        expr: up{job="kit"} == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: KitPartitionsDown
        expr: kit_partitions_down > 0 and kit_ready == 1
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot deliver some topics. Check the masters of the Redis Cluster."

      - alert: KitNodeNotReady
        expr: kit_ready == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} runs but cannot deliver. Check its link to Redis."

      - alert: KitDeliveryIsSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(kit_delivery_delay_seconds_bucket[5m]))) > 0.5
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: One message in a hundred takes over half a second to leave a node.

      - alert: KitRedisLag
        expr: kit_redis_lag_seconds > 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is over a second behind Redis."

      - alert: KitEventLoopIsBlocked
        expr: nodejs_eventloop_lag_p99_seconds{job="kit"} > 0.2
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is short of CPU. Add nodes."

      - alert: KitClientsAreReset
        expr: sum(rate(kit_resets_total[5m])) > 0.1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Clients are told to reload. History is too short, or Redis lost data.

      - alert: KitRedisLosesKeys
        expr: sum(increase(kit_lost_keys_total[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: Redis has evicted or lost keys. Give it more memory, or set maxmemory-policy to noeviction.

      - alert: KitRequestsAreUnavailable
        expr: sum(rate(kit_refusals_total{code="unavailable"}[5m])) > 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Requests are refused as unavailable. Redis may be full or away.

      - alert: KitOutboxCannotBeRead
        expr: kit_outbox_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot relay the outbox. Its log says why."

      - alert: KitOutboxIsStuck
        expr: max(kit_outbox_age_seconds) > 30
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: Committed messages are not reaching Redis. Read the nodes' logs.

      - alert: KitOutboxSetRowsAside
        expr: max(kit_outbox_set_aside) > 0
        labels: { severity: warning }
        annotations:
          summary: Rows of kit_outbox cannot be delivered. Their problem column says why.

      - alert: KitBalancerIsNotSticky
        expr: sum(rate(kit_forwarded_requests_total[5m])) > 50
        for: 15m
        labels: { severity: info }
        annotations:
          summary: Nodes forward many polling requests to each other. Routing by session saves that hop.

      - alert: KitFileDescriptorsRunOut
        expr: process_open_fds{job="kit"} / process_max_fds > 0.8
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has used 80% of its file descriptors."
