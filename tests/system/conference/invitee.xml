<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE scenario SYSTEM "sipp.dtd">
<!-- Answers reliably and rings once the initiator has reserved. As ann it refuses video and hangs up; as anyone else it waits for BYE. Run it with -aa. -->
<scenario name="invitee">
  <recv request="INVITE" rrs="true">
    <action>
      <ereg regexp=".*" search_in="hdr" header="Via:" check_it="true" assign_to="via"/>
      <ereg regexp=".*" search_in="hdr" header="From:" check_it="true" assign_to="from"/>
      <ereg regexp=".*" search_in="hdr" header="To:" check_it="true" assign_to="to"/>
      <ereg regexp=".*" search_in="hdr" header="CSeq:" check_it="true" assign_to="cseq"/>
      <ereg regexp="isfocus" search_in="hdr" header="Contact:" check_it="true" assign_to="seen"/>
      <ereg regexp="curr:qos local none" search_in="body" check_it="true" assign_to="seen"/>
      <ereg regexp="m=audio ([0-9]+) [^=]*c=IN IP4 (239[.]10[.][0-9.]+/3)" search_in="body" check_it="true" assign_to="seen,audio_port,audio_group"/>
      <ereg regexp="m=video ([0-9]+) [^=]*c=IN IP4 (239[.]10[.][0-9.]+/3)" search_in="body" check_it="true" assign_to="seen,video_port,video_group"/>
      <ereg regexp="^INVITE sip:ann@" search_in="msg" assign_to="is_ann"/>
    </action>
  </recv>
  <nop condexec="is_ann">
    <action>
      <assignstr assign_to="video_port" value="0"/>
    </action>
  </nop>
  <send retrans="500">
    <![CDATA[
      SIP/2.0 183 Session Progress
      Via:[$via]
      From:[$from]
      To:[$to];tag=[pid]
      Call-ID: [call_id]
      CSeq:[$cseq]
      Contact: <sip:sipp@[local_ip]:[local_port]>
      Require: 100rel
      RSeq: 7
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 1 IN IP4 [local_ip]
      s=-
      c=IN IP4 [local_ip]
      t=0 0
      m=audio [$audio_port] RTP/AVP 8 0
      c=IN IP4 [$audio_group]
      a=curr:qos local sendrecv
      a=curr:qos remote none
      a=des:qos mandatory local sendrecv
      a=des:qos mandatory remote sendrecv
      a=conf:qos remote sendrecv
      m=video [$video_port] RTP/AVP 98
      c=IN IP4 [$video_group]
      a=rtpmap:98 H263-1998/90000
    ]]>
  </send>
  <recv request="PRACK">
    <action>
      <ereg regexp="7 1 INVITE" search_in="hdr" header="RAck:" check_it="true" assign_to="seen"/>
      <ereg regexp="RTP/AVP 8[^ ]" search_in="body" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 2 IN IP4 [local_ip]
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
  <recv request="UPDATE">
    <action>
      <ereg regexp="curr:qos local sendrecv" search_in="body" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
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
      a=curr:qos remote sendrecv
      a=des:qos mandatory local sendrecv
      a=des:qos mandatory remote sendrecv
      m=video [$video_port] RTP/AVP 98
      c=IN IP4 [$video_group]
      a=rtpmap:98 H263-1998/90000
    ]]>
  </send>
  <send retrans="500">
    <![CDATA[
      SIP/2.0 180 Ringing
      Via:[$via]
      From:[$from]
      To:[$to];tag=[pid]
      Call-ID: [call_id]
      CSeq:[$cseq]
      Contact: <sip:sipp@[local_ip]:[local_port]>
      Require: 100rel
      RSeq: 8
      Content-Length: 0
    ]]>
  </send>
  <recv request="PRACK">
    <action>
      <ereg regexp="8 1 INVITE" search_in="hdr" header="RAck:" check_it="true" assign_to="seen"/>
    </action>
  </recv>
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
  <send retrans="500">
    <![CDATA[
      SIP/2.0 200 OK
      Via:[$via]
      From:[$from]
      To:[$to];tag=[pid]
      Call-ID: [call_id]
      CSeq:[$cseq]
      Contact: <sip:sipp@[local_ip]:[local_port]>
      Content-Length: 0
    ]]>
  </send>
  <recv request="ACK" next="leave" test="is_ann"/>
  <recv request="BYE"/>
  <send next="end">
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
  <label id="leave"/>
  <pause milliseconds="1000"/>
  <send retrans="500">
    <![CDATA[
      BYE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From:[$to];tag=[pid]
      To:[$from]
      Call-ID: [call_id]
      CSeq: 1 BYE
      Max-Forwards: 70
      Content-Length: 0
    ]]>
  </send>
  <recv response="200"/>
  <label id="end"/>
</scenario>
