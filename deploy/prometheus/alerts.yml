groups:
  - name: mn-gateway
    rules:
      - alert: DaemonDown
        expr: up{job=~"mgc|im-mgw"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes. See its log."

      # A standby MGC has none, which is no fault.
      - alert: NoGateway
        expr: sum(mgc_gateways_registered) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No MGC has a gateway, so no 3G call can be made."

      - alert: GatewayUnregistered
        expr: mgw_registered == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no controller. Check its mgc list and their gateway lists."

      - alert: DatabaseUnreachable
        expr: mgc_store_reachable == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach its database. Records wait in its journal."

      - alert: RecordsWaiting
        expr: min_over_time(mgc_store_backlog[5m]) > 100
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} makes records faster than its database takes them."

      # Busy and unanswered calls are 4xx, and do not count.
      - alert: CallsFailing
        expr: |
          sum by (instance) (rate(mgc_calls_total{status=~"5.."}[5m]))
            / sum by (instance) (rate(mgc_calls_total[5m])) > 0.05
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Over 5% of the calls of {{ $labels.instance }} fail. See mgc_call_causes_total."

      # The time includes ringing.
      - alert: SlowCallSetup
        expr: histogram_quantile(0.9, sum by (instance, le) (rate(mgc_call_setup_seconds_bucket[10m]))) > 32
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "A tenth of the calls of {{ $labels.instance }} take over 32 s to connect."

      - alert: LinesNearlyFull
        expr: sum(mgc_lines{state="busy"}) / sum(mgc_lines{state=~"idle|busy"}) > 0.9
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 90% of all lines are busy. Add lines."

      - alert: LinesOutOfService
        expr: mgw_lines_out_of_service > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A modem of {{ $labels.instance }} is missing or does not answer."

      - alert: H248Retransmissions
        expr: rate(h248_retransmissions_total[5m]) / rate(h248_requests_sent_total[5m]) > 0.2
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} repeats over 20% of its H.248 requests. Check the network and the peer."

      # A bearer is 8,000 octets a second, so this is errors for each second of a call.
      - alert: BearerErrors
        expr: |
          sum by (instance) (rate(mgw_discarded_total{layer="line",reason=~"header|crc"}[5m]))
            / sum by (instance) (rate(mgw_bearer_octets_total{direction="received"}[5m]) / 8000 > 0) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Calls on {{ $labels.instance }} lose over one H.223 unit a second. Check the radio signal."

      - alert: GatewayOverloaded
        expr: sum by (instance) (rate(mgw_discarded_total{layer="line",reason="overrun"}[5m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} misses the 20 ms beat of its lines. Give it more CPU or fewer calls."

      - alert: TranscoderRestarting
        expr: increase(mgw_transcoder_restarts_total[15m]) > 2
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The transcoder of {{ $labels.instance }} keeps dying. See its log."

      - alert: FailedLogins
        expr: rate(mgc_sip_failed_logins_total[5m]) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refuses over one SIP login a second. Its log names the sources."
