//! The real program, driven over its pipes and checked with ffmpeg and sox.

mod audio;
mod process;
mod video;
