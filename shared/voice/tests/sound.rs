//! G.711 against sox, and the detector against sound that is made here from its definition.

use std::f32::consts::TAU;
use std::io::Write;
use std::process::{Command, Stdio};
use std::time::Duration;

use voice::{Detector, Generator, Key, Law, Playout, Segment, Stroke, Tone};

fn decoded_by_sox(encoding: &str) -> Vec<i16> {
    let raw = ["-t", "raw", "-r", "8000", "-c", "1"];
    let mut sox = Command::new("sox");
    sox.args(raw).args(["-e", encoding, "-b", "8", "-"]);
    sox.args(raw).args(["-e", "signed", "-b", "16", "-L", "-"]);
    let mut sox = sox
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("tests/run installs sox");
    (sox.stdin
        .take()
        .expect("a pipe")
        .write_all(&Vec::from_iter(0..=255)))
    .expect("writing");
    let output = sox.wait_with_output().expect("sox runs").stdout;
    output
        .as_chunks()
        .0
        .iter()
        .map(|pair| i16::from_le_bytes(*pair))
        .collect()
}

#[test]
fn g711_decodes_as_sox_does_and_every_octet_survives() {
    for (law, encoding) in [(Law::A, "a-law"), (Law::Mu, "mu-law")] {
        let mut expected = decoded_by_sox(encoding);
        if law == Law::Mu {
            expected[0x7F] = -1;
        }
        assert_eq!(
            Vec::from_iter((0..=255).map(|octet| law.decode(octet))),
            expected
        );
        assert!((0..=255).all(|octet| law.encode(law.decode(octet)) == octet));
    }
    assert_eq!((Law::A.encode(0), Law::Mu.encode(0)), (0xD5, 0xFF));
}

#[test]
fn g711_is_within_half_a_step_of_any_sample() {
    for law in [Law::A, Law::Mu] {
        for sample in -32_000..32_000_i16 {
            let error = law.decode(law.encode(sample)).abs_diff(sample);
            assert!(error <= 9 + sample.unsigned_abs() / 32, "{law:?} {sample}");
        }
    }
}

/// Sines of the given frequency and level in dBm0.
fn sines(parts: &[(f32, f32)], milliseconds: usize) -> Vec<i16> {
    let sine = |n: usize, (hz, dbm0): &(f32, f32)| {
        22_826.0 * 10_f32.powf(dbm0 / 20.0) * (TAU * hz * n as f32 / 8e3).sin()
    };
    (0..8 * milliseconds)
        .map(|n| parts.iter().map(|part| sine(n, part)).sum::<f32>() as i16)
        .collect()
}

fn strokes(sound: &[i16]) -> Vec<Stroke> {
    let mut strokes = Vec::new();
    let through_a_line = sound
        .iter()
        .chain(&[0; 400])
        .map(|&s| Law::A.decode(Law::A.encode(s)));
    Detector::default().listen(through_a_line, |stroke| strokes.push(stroke));
    strokes
}

fn keys(sound: &[i16]) -> String {
    let down = |stroke| {
        if let Stroke::Down(key) = stroke {
            Some(key.label())
        } else {
            None
        }
    };
    strokes(sound).into_iter().filter_map(down).collect()
}

#[test]
fn every_key_is_found_when_short_weak_twisted_or_off_frequency() {
    // Level of the low and the high sine, and the error in frequency.
    for (low, high, error) in [
        (-6.0, -6.0, 1.0),
        (-30.0, -30.0, 1.0),
        (-8.0, -14.0, 1.0),
        (-12.0, -8.0, 1.0),
        (-10.0, -10.0, 1.015),
        (-10.0, -10.0, 0.985),
    ] {
        let mut sound = Vec::new();
        for row in [697.0, 770.0, 852.0, 941.0] {
            for column in [1209.0, 1336.0, 1477.0, 1633.0] {
                sound.extend(sines(&[(row * error, low), (column * error, high)], 40));
                sound.extend([0; 320]);
            }
        }
        assert_eq!(keys(&sound), "123A456B789C*0#D", "{low} {high} {error}");
    }
}

#[test]
fn what_is_no_key_is_not_found() {
    let mut random = fastrand::Rng::with_seed(23);
    let noise = Vec::from_iter((0..80_000).map(|_| random.i16(-9_000..9_000)));
    let vowel = Vec::from_iter((1..20).map(|harmonic| (110.0 * harmonic as f32, -24.0)));
    for sound in [
        noise,
        sines(&vowel, 500),
        sines(&[(697.0, -10.0)], 500),
        sines(&[(697.0, -10.0), (1209.0, -10.0)], 15),
        sines(&[(697.0, -45.0), (1209.0, -45.0)], 500),
        sines(&[(697.0, -5.0), (1209.0, -20.0)], 500),
        sines(&[(733.0, -10.0), (1272.0, -10.0)], 500),
    ] {
        assert_eq!(keys(&sound), "");
    }
}

#[test]
fn a_generated_key_is_found_once_with_its_duration_even_over_dial_tone() {
    let key = Key::new('5').unwrap();
    let mut generator = Generator::new(Tone {
        segments: vec![key.segment(500)],
        repeats: false,
    });
    let sound = (0..30)
        .flat_map(|_| generator.frame())
        .zip(sines(&[(425.0, -20.0)], 600));
    let [Stroke::Down(down), Stroke::Up(up, duration)] =
        strokes(&Vec::from_iter(sound.map(|(a, b)| a + b)))[..]
    else {
        panic!("not one press");
    };
    assert_eq!((down, up), (key, key));
    assert!(duration.abs_diff(Duration::from_millis(500)) < Duration::from_millis(20));
}

#[test]
fn a_tone_has_its_frequency_level_and_cadence() {
    let segments = vec![Segment::sine(425, 100), Segment::pause(100)];
    let mut generator = Generator::new(Tone {
        segments,
        repeats: true,
    });
    let sound = Vec::from_iter((0..15).flat_map(|_| generator.frame()));
    let mut expected = sines(&[(425.0, -10.0)], 300);
    expected[800..1_600].fill(0);
    assert!(
        sound
            .iter()
            .zip(expected)
            .all(|(made, ideal)| made.abs_diff(ideal) <= 3)
    );
}

#[test]
fn a_playout_rides_out_a_late_frame_and_is_bounded() {
    let mut playout = Playout::new(Duration::from_millis(100));
    let mut played = Vec::new();
    for arrivals in [&[1][..], &[2], &[], &[], &[3, 4, 5], &[], &[], &[]] {
        arrivals
            .iter()
            .for_each(|&value| assert!(playout.push([value; 160])));
        played.push(playout.frame()[0]);
    }
    assert_eq!(played, [0, 0, 1, 2, 3, 4, 5, 0]);
    assert!(!playout.push([9; 801]));
}
