<?xml version="1.0" encoding="ISO-8859-1" ?>
<scenario name="a call that is challenged, and then finds the callee busy">
  <send retrans="500"><![CDATA[
      INVITE sip:555@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:anonymous@anonymous.invalid>;tag=[call_number]
      To: <sip:555@[remote_ip]>
      Call-ID: [call_id]
      CSeq: 1 INVITE
      Content-Length: 0
  ]]></send>
  <recv response="401" auth="true"/>
  <send retrans="500"><![CDATA[
      INVITE sip:555@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:anonymous@anonymous.invalid>;tag=[call_number]
      To: <sip:555@[remote_ip]>
      Call-ID: [call_id]
      CSeq: 2 INVITE
      [authentication username=alice password=secret]
      Content-Length: 0
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="486"/>
  <send><![CDATA[
      ACK sip:555@[remote_ip]:[remote_port] SIP/2.0
      [last_Via:]
      [last_From:]
      [last_To:]
      Call-ID: [call_id]
      CSeq: 2 ACK
      Content-Length: 0
  ]]></send>
</scenario>
