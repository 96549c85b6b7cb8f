<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE scenario SYSTEM "sipp.dtd">
<!-- Registers, and then sends a MESSAGE to the user that is the service. Both must be challenged. -->
<scenario name="register and write">
  <send retrans="500">
    <![CDATA[
      REGISTER sip:[remote_ip] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[call_id]-[cseq]
      From: <sip:[user]@[remote_ip]>;tag=[call_id]
      To: <sip:[user]@[remote_ip]>
      Call-ID: [call_id]
      CSeq: [cseq] REGISTER
      Max-Forwards: 70
      Contact: <sip:[user]@[local_ip]:[local_port]>
      Content-Length: 0
    ]]>
  </send>
  <recv response="401" auth="true"/>
  <send retrans="500">
    <![CDATA[
      REGISTER sip:[remote_ip] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[call_id]-[cseq]
      From: <sip:[user]@[remote_ip]>;tag=[call_id]
      To: <sip:[user]@[remote_ip]>
      Call-ID: [call_id]
      CSeq: [cseq] REGISTER
      Max-Forwards: 70
      Contact: <sip:[user]@[local_ip]:[local_port]>
      [authentication]
      Content-Length: 0
    ]]>
  </send>
  <recv response="200"/>
  <nop><action><log message="registered"/></action></nop>
  <send retrans="500">
    <![CDATA[
      MESSAGE sip:[service]@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[call_id]-[cseq]
      From: <sip:[user]@[remote_ip]>;tag=[call_id]
      To: <sip:[service]@[remote_ip]>
      Call-ID: [call_id]
      CSeq: [cseq] MESSAGE
      Max-Forwards: 70
      Content-Type: text/plain
      Content-Length: [len]

      Hello from [user]
    ]]>
  </send>
  <recv response="401" auth="true"/>
  <send retrans="500">
    <![CDATA[
      MESSAGE sip:[service]@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[call_id]-[cseq]
      From: <sip:[user]@[remote_ip]>;tag=[call_id]
      To: <sip:[service]@[remote_ip]>
      Call-ID: [call_id]
      CSeq: [cseq] MESSAGE
      Max-Forwards: 70
      [authentication]
      Content-Type: text/plain
      Content-Length: [len]

      Hello from [user]
    ]]>
  </send>
  <recv response="404" optional="true" next="end"/>
  <recv response="480" optional="true" next="end"/>
  <recv response="200"/>
  <nop><action><log message="delivered"/></action></nop>
  <label id="end"/>
  <nop><action><log message="end"/></action></nop>
</scenario>
