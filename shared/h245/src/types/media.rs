//! Audio and video codecs, as capabilities and as the content of a channel.

use super::*;

/// Audio frames in a packet or SDU.
type Frames = Range<1, 256>;
/// The least number of periods of 1001/30000 s between two pictures.
type PictureInterval = Range<1, 32>;
/// The same in seconds.
type SlowPictureInterval = Range<1, 3600>;

choice! {
    /// An audio codec. AMR and AMR-WB are generic.
    enum AudioCapability {
        NonStandard(NonStandardParameter),
        G711Alaw64k(u16 = Frames),
        G711Alaw56k(u16 = Frames),
        G711Ulaw64k(u16 = Frames),
        G711Ulaw56k(u16 = Frames),
        G722At64k(u16 = Frames),
        G722At56k(u16 = Frames),
        G722At48k(u16 = Frames),
        G7231(G7231Capability),
        G728(u16 = Frames),
        G729(u16 = Frames),
        G729AnnexA(u16 = Frames),
        Is11172(Is11172AudioCapability),
        Is13818(Is13818AudioCapability),
        ... {
            G729WithAnnexB(u16 = Frames),
            G729AnnexAWithAnnexB(u16 = Frames),
            G7231AnnexC(Opaque),
            GsmFullRate(Opaque),
            GsmHalfRate(Opaque),
            GsmEnhancedFullRate(Opaque),
            Generic(GenericCapability),
        }
    }

    /// A video codec. MPEG-4 Visual and H.264 are generic.
    enum VideoCapability {
        NonStandard(NonStandardParameter),
        H261(H261Capability),
        H262(H262Capability),
        H263(H263Capability),
        Is11172(Mpeg1Video),
        ... {
            Generic(GenericCapability),
        }
    }
}

sequence! {
    /// G.723.1.
    struct G7231Capability {
        max_al_sdu_audio_frames: u16 = Frames,
        silence_suppression: bool,
    }

    /// H.261. Bit rates are in units of 100 bit/s.
    struct H261Capability {
        qcif_mpi: Option<u8> = Range<1, 4>,
        cif_mpi: Option<u8> = Range<1, 4>,
        temporal_spatial_trade_off: bool,
        max_bit_rate: u16 = Range<1, 19_200>,
        still_image_transmission: bool,
        ... {
            video_bad_mbs: bool,
        }
    }

    /// H.263. Bit rates are in units of 100 bit/s.
    struct H263Capability {
        sqcif_mpi: Option<u8> = PictureInterval,
        qcif_mpi: Option<u8> = PictureInterval,
        cif_mpi: Option<u8> = PictureInterval,
        cif4_mpi: Option<u8> = PictureInterval,
        cif16_mpi: Option<u8> = PictureInterval,
        max_bit_rate: u32 = Range<1, 192_400>,
        unrestricted_vector: bool,
        arithmetic_coding: bool,
        advanced_prediction: bool,
        pb_frames: bool,
        temporal_spatial_trade_off: bool,
        hrd_b: Option<u32> = Range<0, 524_287>,
        bpp_max_kb: Option<u16>,
        ... {
            slow_sqcif_mpi: u16 = SlowPictureInterval,
            slow_qcif_mpi: u16 = SlowPictureInterval,
            slow_cif_mpi: u16 = SlowPictureInterval,
            slow_cif4_mpi: u16 = SlowPictureInterval,
            slow_cif16_mpi: u16 = SlowPictureInterval,
            error_compensation: bool,
            enhancement_layer_info: Opaque,
            h263_options: Opaque,
        }
    }
}
