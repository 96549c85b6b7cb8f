<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE scenario SYSTEM "sipp.dtd">
<!-- A caller that logs in, takes re-INVITEs from any host, and hangs up when it gets an INFO. -->
<scenario name="caller">
  <send retrans="500">
    <![CDATA[
      INVITE sip:[service]@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[call_id]-[cseq]
      From: <sip:[user]@[remote_ip]>;tag=[call_id]
      To: <sip:[service]@[remote_ip]>
      Call-ID: [call_id]
      CSeq: [cseq] INVITE
      Max-Forwards: 70
      Contact: <sip:[user]@[local_ip]:[local_port]>
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 1 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 104 8
      a=rtpmap:104 AMR/8000
      m=video [media_port+2] RTP/AVP 105
      a=rtpmap:105 H263-1998/90000
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="401" auth="true"/>
  <label id="challenged"/>
  <send>
    <![CDATA[
      ACK sip:[service]@[remote_ip]:[remote_port] SIP/2.0
      [last_Via:]
      From: <sip:[user]@[remote_ip]>;tag=[call_id]
      [last_To:]
      Call-ID: [call_id]
      CSeq: [cseq] ACK
      Max-Forwards: 70
      Content-Length: 0
    ]]>
  </send>
  <send retrans="500">
    <![CDATA[
      INVITE sip:[service]@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[call_id]-[cseq]
      From: <sip:[user]@[remote_ip]>;tag=[call_id]
      To: <sip:[service]@[remote_ip]>
      Call-ID: [call_id]
      CSeq: [cseq] INVITE
      Max-Forwards: 70
      Contact: <sip:[user]@[local_ip]:[local_port]>
      [authentication]
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 1 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 104 8
      a=rtpmap:104 AMR/8000
      m=video [media_port+2] RTP/AVP 105
      a=rtpmap:105 H263-1998/90000
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="180" optional="true"/>
  <recv response="403" optional="true" next="refused"/>
  <recv response="404" optional="true" next="refused"/>
  <recv response="480" optional="true" next="refused"/>
  <recv response="488" optional="true" next="refused"/>
  <recv response="502" optional="true" next="refused"/>
  <recv response="503" optional="true" next="refused"/>
  <recv response="504" optional="true" next="refused"/>
  <recv response="401" optional="true" auth="true" next="challenged"/>
  <recv response="200" rrs="true">
    <action>
      <ereg regexp="sip:[^>]*" search_in="hdr" header="Contact:" check_it="true" assign_to="target"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      ACK [$target] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[call_id]-[cseq]-ack
      From: <sip:[user]@[remote_ip]>;tag=[call_id]
      To: <sip:[service]@[remote_ip]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: [cseq] ACK
      Max-Forwards: 70
      [routes]
      Content-Length: 0
    ]]>
  </send>
  <nop><action><log message="up"/></action></nop>

  <label id="up"/>
  <recv request="INVITE" optional="true" next="reinvited">
    <action>
      <ereg regexp="sip:[^>]*" search_in="hdr" header="Contact:" check_it="true" assign_to="target"/>
      <ereg regexp="192[.0-9]*" search_in="hdr" header="Via:" check_it="true" assign_to="hop"/>
      <setdest host="[$hop]" port="5060" protocol="udp"/>
    </action>
  </recv>
  <recv request="ACK" optional="true" next="resumed"/>
  <recv request="BYE" optional="true" next="bye">
    <action>
      <ereg regexp="[0-9]{4}" search_in="hdr" header="CSeq:" assign_to="is_from_successor"/>
    </action>
  </recv>
  <recv request="INFO"/>
  <send retrans="500">
    <![CDATA[
      BYE [$target] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[call_id]-[cseq]
      From: <sip:[user]@[remote_ip]>;tag=[call_id]
      To: <sip:[service]@[remote_ip]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: [cseq] BYE
      Max-Forwards: 70
      [routes]
      Content-Length: 0
    ]]>
  </send>
  <recv request="INVITE" optional="true" next="gone"/>
  <recv response="200"/>
  <nop next="end"><action><log message="hung up"/></action></nop>

  <label id="reinvited"/>
  <send next="up">
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:[user]@[local_ip]:[local_port]>
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 1 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 104 8
      a=rtpmap:104 AMR/8000
      m=video [media_port+2] RTP/AVP 105
      a=rtpmap:105 H263-1998/90000
    ]]>
  </send>
  <label id="resumed"/>
  <nop next="up"><action><log message="resumed"/></action></nop>

  <label id="gone"/>
  <send>
    <![CDATA[
      SIP/2.0 481 Call/Transaction Does Not Exist
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0
    ]]>
  </send>
  <nop next="end"><action><log message="hung up"/></action></nop>

  <!-- Resuming raises the CSeq past 1000, and a request below the last is out of order (RFC 3261 12.2.2). -->
  <label id="bye"/>
  <nop test="is_from_successor" next="released"/>
  <nop test="hop" next="stale"/>
  <label id="released"/>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0
    ]]>
  </send>
  <nop next="end"><action><log message="released"/></action></nop>

  <label id="stale"/>
  <send next="up">
    <![CDATA[
      SIP/2.0 500 Out of Order
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0
    ]]>
  </send>

  <label id="refused"/>
  <send>
    <![CDATA[
      ACK sip:[service]@[remote_ip]:[remote_port] SIP/2.0
      [last_Via:]
      From: <sip:[user]@[remote_ip]>;tag=[call_id]
      [last_To:]
      Call-ID: [call_id]
      CSeq: [cseq] ACK
      Max-Forwards: 70
      Content-Length: 0
    ]]>
  </send>
  <nop><action><log message="refused"/></action></nop>
  <label id="end"/>
  <nop><action><log message="end"/></action></nop>
</scenario>
