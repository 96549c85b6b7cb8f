//! A tone that sox makes is still there when sox decodes the result.

use std::f64::consts::TAU;
use std::process::Command;

use rtp_media::amr::{STORAGE_MAGIC, read_if2};
use transcoding::Form;

use crate::process::{Answers, media, run, transcode};

const LAWS: [(Form, &str); 2] = [(Form::Pcma, "al"), (Form::Pcmu, "ul")];

fn sox(arguments: &str, input: &[u8]) -> Vec<u8> {
    run(
        Command::new("sox").arg("-D").args(arguments.split(' ')),
        input,
    )
    .stdout
}

/// A second of 1 kHz at an eighth of full scale, sent in pieces that are not frames.
fn tone_as_amr((form, law): (Form, &str), bit_rate: u32) -> Answers {
    let tone = sox(
        &format!("-n -r 8000 -c 1 -t {law} - synth 1 sine 1000 vol 0.125"),
        &[],
    );
    transcode(
        form,
        Form::Amr,
        bit_rate,
        tone.chunks(100).map(|it| media(0, it, false)),
    )
}

fn samples(format: &str, coded: &[u8]) -> Vec<f64> {
    let linear = sox(&format!("-r 8000 -c 1 -t {format} - -L -t s16 -"), coded);
    linear
        .as_chunks()
        .0
        .iter()
        .map(|it| i16::from_le_bytes(*it).into())
        .collect()
}

fn power(sound: &[f64]) -> f64 {
    sound.iter().map(|it| it * it).sum::<f64>() / sound.len() as f64
}

/// Goertzel's algorithm, on 100 ms from the middle.
fn assert_tone(sound: &[f64], what: &str) {
    assert_eq!(sound.len(), 8000, "{what}");
    let sound = &sound[4000..4800];
    let factor = 2.0 * (TAU / 8.0).cos();
    let (a, b) = sound
        .iter()
        .fold((0.0, 0.0), |(a, b), it| (it + factor * a - b, a));
    let tone = 2.0 * (a * a + b * b - factor * a * b) / (800.0 * 800.0);
    let (share, gain) = (
        tone / power(sound),
        10.0 * (2.0 * tone / (4096.0 * 4096.0)).log10(),
    );
    println!("{what}: {share:.3} of the power is at 1 kHz, {gain:.1} dB");
    assert!(share > 0.9 && gain.abs() < 3.0, "{what}");
}

#[test]
fn a_tone_survives_each_law_to_and_from_amr() {
    for (form, law) in LAWS {
        let amr = tone_as_amr((form, law), 12_200);
        let mut file = STORAGE_MAGIC.to_vec();
        read_if2(&amr.joined()).for_each(|it| it.unwrap().append_storage(&mut file));
        assert_tone(&samples("amr-nb", &file), &format!("{form:?} to AMR"));

        let back = transcode(
            Form::Amr,
            form,
            64_000,
            amr.media.iter().map(|it| media(0, &it.1, false)),
        );
        assert!(back.media.iter().all(|it| it.1.len() == 160));
        assert_tone(&samples(law, &back.joined()), &format!("AMR to {form:?}"));
    }
}

#[test]
fn a_tone_survives_a_change_of_mode() {
    let fast = tone_as_amr(LAWS[0], 12_200);
    let frames = fast.media.iter().map(|it| media(0, &it.1, false));
    let mut file = STORAGE_MAGIC.to_vec();
    for frame in read_if2(&transcode(Form::Amr, Form::Amr, 7_400, frames).joined()).flatten() {
        assert_eq!(frame.frame_type().number(), 4);
        frame.append_storage(&mut file);
    }
    assert_tone(&samples("amr-nb", &file), "AMR to AMR");
}

#[test]
fn the_mode_is_the_highest_within_the_bit_rate_even_in_silence() {
    for (bit_rate, mode) in [(0, 0), (7400, 4), (12_199, 6), (64_000, 7)] {
        let amr = transcode(
            Form::Pcmu,
            Form::Amr,
            bit_rate,
            [media(0, &[0xff; 8000], false)],
        );
        let modes: Vec<_> = amr.media.iter().map(|it| it.1[0] & 0x0f).collect();
        assert_eq!(modes, [mode; 50]);
    }
}

#[test]
fn lost_frames_are_concealed_and_then_fade() {
    let amr = tone_as_amr(LAWS[0], 12_200);
    let frames = amr
        .media
        .iter()
        .map(|it| it.1.as_slice())
        .chain([&[][..]; 25]);
    let back = transcode(
        Form::Amr,
        Form::Pcma,
        64_000,
        frames.map(|it| media(0, it, false)),
    );
    let powers: Vec<_> = samples("al", &back.joined())
        .chunks(160)
        .map(power)
        .collect();
    assert!(
        powers[50] > powers[49] / 10.0 && powers[74] < powers[49] / 100.0,
        "{powers:?}"
    );
}

#[test]
fn any_octets_yield_one_frame_of_sound() {
    let mut random = fastrand::Rng::with_seed(1);
    let junk: Vec<Vec<u8>> = (0..2000)
        .map(|size| (0..size % 40).map(|_| random.u8(..)).collect())
        .collect();
    let back = transcode(
        Form::Amr,
        Form::Pcmu,
        64_000,
        junk.iter().map(|it| media(0, it, false)),
    );
    assert_eq!(back.media.len(), junk.len());
}
