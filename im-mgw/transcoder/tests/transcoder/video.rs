//! ffmpeg codes what goes in and decodes what comes out.

use std::process::Command;

use transcoding::{Form, Message};

use crate::process::{Answers, STREAM, ffmpeg, media, run, transcode};

const CLIPS: [&[u8]; 2] = [
    include_bytes!("../../../../lab/clip/sip.h263"),
    include_bytes!("../../../../lab/clip/handset.h263"),
];
const FORMS: [Form; 3] = [Form::H263, Form::Mpeg4, Form::H264];
const BEARER: u32 = 42_000;
const LUMA: usize = 176 * 144;

fn format(form: Form) -> &'static str {
    match form {
        Form::H263 => "h263",
        Form::Mpeg4 => "m4v",
        _ => "h264",
    }
}

/// The pictures that ffmpeg codes from a source.
fn coded(form: Form, source: &str, input: &[u8]) -> Vec<Vec<u8>> {
    let quality = match form {
        Form::H264 => "-preset veryfast -profile:v baseline -crf 18",
        _ => "-q:v 3",
    };
    let format = format(form);
    let stream = ffmpeg(
        &format!("{source} -fps_mode passthrough -pix_fmt yuv420p -g 300 {quality} -f {format}"),
        input,
    );
    let mut rest = stream.as_slice();
    let sizes = probe(form, "packet=size", &stream);
    sizes
        .iter()
        .map(|size| {
            rest.split_off(..size.parse().expect("a size"))
                .expect("a picture")
                .to_vec()
        })
        .collect()
}

fn pattern(form: Form, options: &str) -> Vec<Vec<u8>> {
    coded(form, &format!("-f lavfi -i testsrc2={options}"), &[])
}

fn probe(form: Form, entry: &str, stream: &[u8]) -> Vec<String> {
    let arguments = format!(
        "-v error -f {} -show_entries {entry} -of default=nw=1:nk=1 -",
        format(form)
    );
    let output = run(Command::new("ffprobe").args(arguments.split(' ')), stream);
    String::from_utf8_lossy(&output.stdout)
        .lines()
        .map(String::from)
        .collect()
}

/// The luma of each picture.
fn decoded(form: Form, stream: &[u8]) -> Vec<Vec<u8>> {
    let raw = ffmpeg(
        &format!("-f {} -i - -fps_mode passthrough -f rawvideo", format(form)),
        stream,
    );
    raw.chunks(LUMA * 3 / 2)
        .map(|it| it[..LUMA].to_vec())
        .collect()
}

fn paced(pictures: &[Vec<u8>], rate: u32) -> impl Iterator<Item = Message<'_>> {
    (0..)
        .zip(pictures)
        .map(move |(at, it)| media(at * 1000 / rate, it, true))
}

/// The longest that a link of this rate is behind, in milliseconds.
fn worst_backlog(answers: &Answers, bit_rate: u32) -> f64 {
    let mut drained = 0.0_f64;
    let backlogs = answers.media.iter().map(|(time, picture)| {
        drained =
            drained.max(f64::from(*time)) + picture.len() as f64 * 8000.0 / f64::from(bit_rate);
        drained - f64::from(*time)
    });
    backlogs.fold(0.0, f64::max)
}

/// Luma PSNR of input at 10 pictures a second. A dropped picture counts as the one still shown.
fn psnr(original: &[Vec<u8>], to: Form, answers: &Answers) -> f64 {
    let shown = decoded(to, &answers.joined());
    assert_eq!(shown.len(), answers.media.len());
    let errors = (0..).zip(original).flat_map(|(at, picture)| {
        let latest = answers.media.partition_point(|it| it.0 <= at * 100) - 1;
        picture
            .iter()
            .zip(&shown[latest])
            .map(|(a, b)| u64::from(a.abs_diff(*b)).pow(2))
    });
    let mean = errors.sum::<u64>() as f64 / (original.len() * LUMA) as f64;
    10.0 * (255.0 * 255.0 / mean).log10()
}

#[test]
fn the_demo_clips_keep_28_db_at_the_bearers_rate() {
    for clip in CLIPS {
        let original = decoded(Form::H263, clip);
        let input = coded(Form::H264, "-f h263 -i -", clip);
        for to in [Form::H263, Form::Mpeg4] {
            let answers = transcode(Form::H264, to, BEARER, paced(&input, 10));
            let (psnr, backlog) = (
                psnr(&original, to, &answers),
                worst_backlog(&answers, BEARER),
            );
            let (count, rate) = (
                answers.media.len(),
                answers.joined().len() * 80 / input.len(),
            );
            println!(
                "{to:?}: {psnr:.1} dB, {count} of {} pictures, {rate} bit/s, {backlog:.0} ms",
                input.len()
            );
            assert!(psnr >= 28.0 && backlog <= 400.0);
        }
    }
}

#[test]
fn all_nine_directions_decode_however_the_input_is_cut() {
    for from in FORMS {
        let input = pattern(from, "s=qcif:r=10:d=1");
        let original = decoded(from, &input.concat());
        for to in FORMS {
            let pieces = (0..).zip(&input).flat_map(|(at, picture)| {
                let pieces = picture
                    .chunks(1 + at as usize * 7)
                    .map(move |it| media(at * 100, it, false));
                pieces.chain([media(at * 100, &[], true)])
            });
            let answers = transcode(from, to, 128_000, pieces);
            let psnr = psnr(&original, to, &answers);
            assert!(psnr >= 28.0, "{from:?} to {to:?}: {psnr} dB");
            assert_eq!(answers.intra_requests, 0, "{from:?}");
        }
        let unmarked = (0..).zip(&input).map(|(at, it)| media(at * 100, it, false));
        let answers = transcode(from, Form::H263, 1_000_000, unmarked);
        assert_eq!(
            (answers.media.len(), answers.intra_requests),
            (9, 0),
            "{from:?}"
        );
    }
}

#[test]
fn fast_video_is_cut_down_to_the_rate() {
    let input = pattern(Form::H264, "s=320x240:r=30:d=4");
    for (to, bit_rate) in FORMS
        .into_iter()
        .flat_map(|to| [(to, BEARER), (to, 128_000)])
    {
        let answers = transcode(Form::H264, to, bit_rate, paced(&input, 30));
        let (count, backlog) = (answers.media.len(), worst_backlog(&answers, bit_rate));
        println!(
            "{to:?} at {bit_rate}: {count} pictures, {} bit/s, {backlog:.0} ms",
            answers.joined().len() * 2
        );
        assert!((30..=61).contains(&count) && backlog <= 400.0);
        if to == Form::H264 {
            let stream = answers.joined();
            let starts: Vec<_> = (0..stream.len())
                .filter(|at| stream[*at..].starts_with(&[0, 0, 1]))
                .collect();
            assert!(starts.windows(2).all(|it| it[1] - it[0] < 1200));
        }
    }
}

#[test]
fn a_wide_picture_is_letterboxed() {
    let input = coded(
        Form::H264,
        "-f lavfi -i color=white:s=1920x1080 -frames:v 1",
        &[],
    );
    let answers = transcode(Form::H264, Form::H263, BEARER, paced(&input, 10));
    let picture = &decoded(Form::H263, &answers.joined())[0];
    let white: Vec<_> = (0..144).filter(|row| picture[row * 176] > 128).collect();
    assert_eq!(white, Vec::from_iter(18..126));
}

#[test]
fn a_receiver_can_join_the_test_card_at_a_forced_intra_picture() {
    for to in FORMS {
        let card = |at: u32| media(at * 500, &[], true);
        let messages = (0..3)
            .map(card)
            .chain([Message::Intra(STREAM)])
            .chain((3..5).map(card));
        let mut answers = transcode(Form::Still, to, BEARER, messages);
        assert_eq!(
            probe(to, "frame=pict_type", &answers.joined()),
            ["I", "P", "P", "I", "P"]
        );
        answers.media.drain(..3);
        let picture = &decoded(to, &answers.joined())[0];
        assert!(picture[0].abs_diff(180) < 8 && picture[175].abs_diff(35) < 8);
    }
}

#[test]
fn the_temporal_reference_follows_the_time_across_its_wrap() {
    let cards = [0, 100, 1001, 10_010].map(|it: u32| media(it.wrapping_sub(500), &[], true));
    let answers = transcode(Form::Still, Form::H263, BEARER, cards);
    let references: Vec<_> = answers
        .media
        .iter()
        .map(|(_, it)| it[2] << 6 | it[3] >> 2)
        .collect();
    assert_eq!(references, [0, 3, 30, 44]);
}

#[test]
fn damage_asks_for_an_intra_picture_once_a_second_and_video_recovers() {
    let mut random = fastrand::Rng::with_seed(1);
    let endless = vec![0x55; 1_000_000];
    for from in FORMS {
        let good = pattern(from, "s=qcif:r=10:d=3");
        let mut bad = good.clone();
        for picture in &mut bad[1..] {
            (0..10).for_each(|_| {
                let at = random.usize(..picture.len());
                picture[at] = random.u8(..);
            });
        }
        let junk = [media(2900, &endless, false); 3];
        let after = (40..).zip(&good).map(|(at, it)| media(at * 100, it, true));
        let messages = paced(&bad, 10).chain(junk).chain(after);
        let answers = transcode(from, Form::H263, 1_000_000, messages);
        assert!(
            (1..=3).contains(&answers.intra_requests),
            "{from:?}: {}",
            answers.intra_requests
        );
        assert_eq!(
            answers.media.iter().filter(|it| it.0 >= 4000).count(),
            30,
            "{from:?}"
        );
    }
}
