# promtool test rules alerts.test.yml
# Where there are two instances, a has the fault and b has not.
rule_files:
  - alerts.yml

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="mgc",instance="a"}', values: 0x30}
      - {series: 'up{job="mgc",instance="b"}', values: 1x30}
    alert_rule_test:
      - {alertname: DaemonDown, eval_time: 0m}
      - alertname: DaemonDown
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical, job: mgc, instance: a}
            exp_annotations:
              summary: "a does not answer scrapes. See its log."

  - interval: 1m
    input_series:
      - {series: 'mgc_gateways_registered{job="mgc",instance="a"}', values: 0x30}
      - {series: 'mgc_gateways_registered{job="mgc",instance="b"}', values: 1x10 0x19}
    alert_rule_test:
      - {alertname: NoGateway, eval_time: 10m}
      - alertname: NoGateway
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "No MGC has a gateway, so no 3G call can be made."

  - interval: 1m
    input_series:
      - {series: 'mgw_registered{job="im-mgw",instance="a"}', values: 0x30}
      - {series: 'mgw_registered{job="im-mgw",instance="b"}', values: 1x30}
    alert_rule_test:
      - {alertname: GatewayUnregistered, eval_time: 0m}
      - alertname: GatewayUnregistered
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical, job: im-mgw, instance: a}
            exp_annotations:
              summary: "a has no controller. Check its mgc list and their gateway lists."

  - interval: 1m
    input_series:
      - {series: 'mgc_store_reachable{job="mgc",instance="a"}', values: 0x30}
      - {series: 'mgc_store_reachable{job="mgc",instance="b"}', values: 1x30}
    alert_rule_test:
      - {alertname: DatabaseUnreachable, eval_time: 0m}
      - alertname: DatabaseUnreachable
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical, job: mgc, instance: a}
            exp_annotations:
              summary: "a cannot reach its database. Records wait in its journal."

  - interval: 1m
    input_series:
      - {series: 'mgc_store_backlog{job="mgc",instance="a"}', values: 0+50x30}
      - {series: 'mgc_store_backlog{job="mgc",instance="b"}', values: 0 500 0x28}
    alert_rule_test:
      - {alertname: RecordsWaiting, eval_time: 0m}
      - alertname: RecordsWaiting
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: mgc, instance: a}
            exp_annotations:
              summary: "a makes records faster than its database takes them."

  - interval: 1m
    input_series:
      - {series: 'mgc_calls_total{job="mgc",instance="a",status="503"}', values: 0+10x30}
      - {series: 'mgc_calls_total{job="mgc",instance="a",status="200"}', values: 0+90x30}
      - {series: 'mgc_calls_total{job="mgc",instance="b",status="486"}', values: 0+90x30}
    alert_rule_test:
      - {alertname: CallsFailing, eval_time: 0m}
      - alertname: CallsFailing
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: "Over 5% of the calls of a fail. See mgc_call_causes_total."

  - interval: 1m
    input_series:
      - {series: 'mgc_call_setup_seconds_bucket{job="mgc",instance="a",le="32"}', values: 0+5x30}
      - {series: 'mgc_call_setup_seconds_bucket{job="mgc",instance="b",le="32"}', values: 0+10x30}
      - {series: 'mgc_call_setup_seconds_bucket{job="mgc",instance="a",le="64"}', values: 0+10x30}
      - {series: 'mgc_call_setup_seconds_bucket{job="mgc",instance="b",le="64"}', values: 0+10x30}
      - {series: 'mgc_call_setup_seconds_bucket{job="mgc",instance="a",le="+Inf"}', values: 0+10x30}
      - {series: 'mgc_call_setup_seconds_bucket{job="mgc",instance="b",le="+Inf"}', values: 0+10x30}
    alert_rule_test:
      - {alertname: SlowCallSetup, eval_time: 0m}
      - alertname: SlowCallSetup
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "A tenth of the calls of a take over 32 s to connect."

  - interval: 1m
    input_series:
      - {series: 'mgc_lines{job="mgc",instance="a",state="busy"}', values: 29x30}
      - {series: 'mgc_lines{job="mgc",instance="a",state="idle"}', values: 1x30}
    alert_rule_test:
      - {alertname: LinesNearlyFull, eval_time: 0m}
      - alertname: LinesNearlyFull
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Over 90% of all lines are busy. Add lines."

  - interval: 1m
    input_series:
      - {series: 'mgw_lines_out_of_service{job="im-mgw",instance="a"}', values: 1x30}
      - {series: 'mgw_lines_out_of_service{job="im-mgw",instance="b"}', values: 0x30}
    alert_rule_test:
      - {alertname: LinesOutOfService, eval_time: 0m}
      - alertname: LinesOutOfService
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: im-mgw, instance: a}
            exp_annotations:
              summary: "A modem of a is missing or does not answer."

  - interval: 1m
    input_series:
      - {series: 'h248_retransmissions_total{job="mgc",instance="a"}', values: 0+30x30}
      - {series: 'h248_retransmissions_total{job="mgc",instance="b"}', values: 0+1x30}
      - {series: 'h248_requests_sent_total{job="mgc",instance="a"}', values: 0+100x30}
      - {series: 'h248_requests_sent_total{job="mgc",instance="b"}', values: 0+100x30}
    alert_rule_test:
      - {alertname: H248Retransmissions, eval_time: 0m}
      - alertname: H248Retransmissions
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: mgc, instance: a}
            exp_annotations:
              summary: "a repeats over 20% of its H.248 requests. Check the network and the peer."

  - interval: 1m
    input_series:
      - {series: 'mgw_discarded_total{job="im-mgw",instance="a",layer="line",reason="crc"}', values: 0+120x30}
      - {series: 'mgw_discarded_total{job="im-mgw",instance="b",layer="line",reason="crc"}', values: 0+6x30}
      - {series: 'mgw_bearer_octets_total{job="im-mgw",instance="a",direction="received"}', values: 0+480000x30}
      - {series: 'mgw_bearer_octets_total{job="im-mgw",instance="b",direction="received"}', values: 0+480000x30}
    alert_rule_test:
      - {alertname: BearerErrors, eval_time: 0m}
      - alertname: BearerErrors
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "Calls on a lose over one H.223 unit a second. Check the radio signal."

  - interval: 1m
    input_series:
      - {series: 'mgw_discarded_total{job="im-mgw",instance="a",layer="line",reason="overrun"}', values: 0+5x30}
      - {series: 'mgw_discarded_total{job="im-mgw",instance="b",layer="line",reason="overrun"}', values: 7x30}
    alert_rule_test:
      - {alertname: GatewayOverloaded, eval_time: 0m}
      - alertname: GatewayOverloaded
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "a misses the 20 ms beat of its lines. Give it more CPU or fewer calls."

  - interval: 1m
    input_series:
      - {series: 'mgw_transcoder_restarts_total{job="im-mgw",instance="a"}', values: 0+1x30}
      - {series: 'mgw_transcoder_restarts_total{job="im-mgw",instance="b"}', values: 0 1x29}
    alert_rule_test:
      - {alertname: TranscoderRestarting, eval_time: 0m}
      - alertname: TranscoderRestarting
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: im-mgw, instance: a}
            exp_annotations:
              summary: "The transcoder of a keeps dying. See its log."

  - interval: 1m
    input_series:
      - {series: 'mgc_sip_failed_logins_total{job="mgc",instance="a"}', values: 0+120x30}
      - {series: 'mgc_sip_failed_logins_total{job="mgc",instance="b"}', values: 0+2x30}
    alert_rule_test:
      - {alertname: FailedLogins, eval_time: 0m}
      - alertname: FailedLogins
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: mgc, instance: a}
            exp_annotations:
              summary: "a refuses over one SIP login a second. Its log names the sources."
