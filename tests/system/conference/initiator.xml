<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE scenario SYSTEM "sipp.dtd">
<!-- Invites ann, bob and cy with preconditions, picks PCMA, reserves, talks and leaves. Run it with -aa, which answers NOTIFY. -->
<scenario name="initiator">
  <send retrans="500">
    <![CDATA[
      INVITE sip:[service]@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:ida@[local_ip]>;tag=[pid]
      To: <sip:[service]@[remote_ip]>
      Call-ID: [call_id]
      CSeq: 1 INVITE
      Max-Forwards: 70
      Contact: <sip:sipp@[local_ip]:[local_port]>
      Require: precondition, recipient-list-invite
      Supported: 100rel
      Content-Type: multipart/mixed;boundary="b1"
      Content-Length: [len]

      --b1
      Content-Type: application/sdp

      v=0
      o=- 1 1 IN IP4 [local_ip]
      s=-
      c=IN IP4 [local_ip]
      t=0 0
      m=audio 9 RTP/AVP 0 8 9
      a=curr:qos local none
      a=curr:qos remote none
      a=des:qos mandatory local sendrecv
      a=des:qos mandatory remote sendrecv
      m=video 9 RTP/AVP 98
      a=rtpmap:98 H263-1998/90000

      --b1
      Content-Type: application/resource-lists+xml
      Content-Disposition: recipient-list

      <?xml version="1.0" encoding="UTF-8"?>
      <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists" xmlns:cp="urn:ietf:params:xml:ns:copycontrol">
      <list>
      <entry uri="sip:ann@example.invalid" cp:copyControl="to"/>
      <entry uri="sip:bob@example.invalid"/>
      <entry uri="sip:cy@example.invalid"/>
      </list>
      </resource-lists>
      --b1--
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="183" rrs="true">
    <action>
      <ereg regexp="[0-9]+" search_in="hdr" header="RSeq:" check_it="true" assign_to="rseq"/>
      <ereg regexp="isfocus" search_in="hdr" header="Contact:" check_it="true" assign_to="seen"/>
      <ereg regexp="RTP/AVP 0 8[^ ]" search_in="body" check_it="true" assign_to="seen"/>
      <ereg regexp="m=audio ([0-9]+) [^=]*c=IN IP4 (239[.]10[.][0-9.]+/3)" search_in="body" check_it="true" assign_to="seen,audio_port,audio_group"/>
      <ereg regexp="m=video ([0-9]+) [^=]*c=IN IP4 (239[.]10[.][0-9.]+/3)" search_in="body" check_it="true" assign_to="seen,video_port,video_group"/>
    </action>
  </recv>
  <send retrans="500">
    <![CDATA[
      PRACK [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:ida@[local_ip]>;tag=[pid]
      To: <sip:[service]@[remote_ip]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 2 PRACK
      Max-Forwards: 70
      RAck: [$rseq] 1 INVITE
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 2 IN IP4 [local_ip]
      s=-
      c=IN IP4 [local_ip]
      t=0 0
      m=audio [$audio_port] RTP/AVP 8
      c=IN IP4 [$audio_group]
      a=curr:qos local none
      a=curr:qos remote none
      a=des:qos mandatory local sendrecv
      a=des:qos mandatory remote sendrecv
      m=video [$video_port] RTP/AVP 98
      c=IN IP4 [$video_group]
      a=rtpmap:98 H263-1998/90000
    ]]>
  </send>
  <recv response="200">
    <action>
      <ereg regexp="RTP/AVP 8[^ ]" search_in="body" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send retrans="500">
    <![CDATA[
      UPDATE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:ida@[local_ip]>;tag=[pid]
      To: <sip:[service]@[remote_ip]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 3 UPDATE
      Max-Forwards: 70
      Contact: <sip:sipp@[local_ip]:[local_port]>
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 3 IN IP4 [local_ip]
      s=-
      c=IN IP4 [local_ip]
      t=0 0
      m=audio [$audio_port] RTP/AVP 8
      c=IN IP4 [$audio_group]
      a=curr:qos local sendrecv
      a=curr:qos remote none
      a=des:qos mandatory local sendrecv
      a=des:qos mandatory remote sendrecv
      m=video [$video_port] RTP/AVP 98
      c=IN IP4 [$video_group]
      a=rtpmap:98 H263-1998/90000
    ]]>
  </send>
  <recv response="200">
    <action>
      <ereg regexp="curr:qos remote sendrecv" search_in="body" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <recv response="180"/>
  <recv response="200">
    <action>
      <ereg regexp="INVITE" search_in="hdr" header="CSeq:" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      ACK [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:ida@[local_ip]>;tag=[pid]
      To: <sip:[service]@[remote_ip]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 1 ACK
      Max-Forwards: 70
      Content-Length: 0
    ]]>
  </send>
  <pause milliseconds="2000"/>
  <send retrans="500">
    <![CDATA[
      BYE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:ida@[local_ip]>;tag=[pid]
      To: <sip:[service]@[remote_ip]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 4 BYE
      Max-Forwards: 70
      Content-Length: 0
    ]]>
  </send>
  <recv response="200"/>
</scenario>
