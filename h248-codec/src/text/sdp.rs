//! SDP as it stands between the braces of Local and Remote.

/// The lines that carry SDP, without indentation, blank lines or H.248 comments.
///
/// Trailing spaces stay: `s= ` is a valid line.
pub(crate) fn lines(sdp: &str) -> impl Iterator<Item = &str> {
    let mut start = 0;
    // Octets are split several times as fast as characters.
    sdp.as_bytes()
        .split(|octet| matches!(octet, b'\r' | b'\n' | b'\0'))
        .map(move |octets| {
            let line = &sdp[start..start + octets.len()];
            start += octets.len() + 1;
            line
        })
        .map(|line| line.trim_start_matches([' ', '\t']))
        .filter(|line| !line.is_empty() && !line.starts_with(';'))
}

/// The SDP in `enclosed`, with CRLF after every line.
pub(super) fn unescape(enclosed: &str) -> String {
    let mut sdp = String::with_capacity(enclosed.len());
    rewrite(
        enclosed.trim_end_matches([' ', '\t']),
        ("\\}", "}"),
        &mut sdp,
    );
    sdp
}

/// Appends `sdp` to `out`. The CRLF after the last line keeps a final backslash off the brace.
pub(super) fn escape(sdp: &str, out: &mut String) {
    rewrite(sdp, ("}", "\\}"), out);
}

fn rewrite(sdp: &str, (from, to): (&str, &str), out: &mut String) {
    for line in lines(sdp) {
        if line.as_bytes().contains(&b'}') {
            out.push_str(&line.replace(from, to));
        } else {
            out.push_str(line);
        }
        out.push_str("\r\n");
    }
}
