<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE scenario SYSTEM "sipp.dtd">
<!-- Takes one MESSAGE, or one call and its re-INVITEs. -->
<scenario name="callee">
  <recv request="MESSAGE" optional="true" next="last"/>
  <recv request="INVITE"/>
  <nop><action><assignstr assign_to="tag" value=";tag=callee"/><assignstr assign_to="event" value="up"/></action></nop>
  <label id="answer"/>
  <send retrans="500">
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:][$tag]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:[local_ip]:[local_port]>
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
  <recv request="ACK"/>
  <nop><action><log message="[$event]"/></action></nop>
  <recv request="INVITE" optional="true" next="answer">
    <action><assignstr assign_to="tag" value=" "/><assignstr assign_to="event" value="resumed"/></action>
  </recv>
  <recv request="BYE"/>
  <label id="last"/>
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
  <nop><action><log message="end"/></action></nop>
</scenario>
