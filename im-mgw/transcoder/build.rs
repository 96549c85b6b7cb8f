//! Compiles the C side against the installed libavcodec, whichever version that is.

fn main() {
    println!("cargo::rerun-if-changed=src/libav.c");
    cc::Build::new().file("src/libav.c").compile("libav_shim");
    for library in ["avcodec", "avutil", "swscale", "opencore-amrnb"] {
        println!("cargo::rustc-link-lib={library}");
    }
}
