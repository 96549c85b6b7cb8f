//! H.245 ended in the gateway. This project's own, in the private range.

use super::ValueType::*;
use super::definition::*;

pub static MN324: PackageDefinition = PackageDefinition {
    name: "mn324",
    id: 0x8001,
    extends: None,
    own_items: &[
        property("lcnin", 1, Integer),
        property("lcnout", 2, Integer),
        property("xcode", 3, Boolean),
        property("mcast", 4, Boolean),
        event("est", 1, &[parameter("level", 1, Integer)]),
        event("caps", 2, &[parameter("codecs", 1, Word)]),
        event(
            "chan",
            3,
            &[
                parameter("lcn", 1, Integer),
                parameter("dir", 2, Word),
                parameter("codec", 3, Word),
                parameter("state", 4, Word),
            ],
        ),
        event("end", 4, &[parameter("cause", 1, Word)]),
        event("intra", 5, &[]),
        signal("refresh", 1, &[]),
        statistic("muxsent", 1, Integer),
        statistic("muxrec", 2, Integer),
        statistic("muxerr", 3, Integer),
        statistic("crcerr", 4, Integer),
        statistic("audioshare", 5, Integer),
        statistic("videoshare", 6, Integer),
        statistic("ctrlshare", 7, Integer),
        statistic("stuffshare", 8, Integer),
    ],
};
