# Sourced by deploy/demo, deploy/build-debs and tests/run: installs the Debian packages that are missing.
# shellcheck shell=bash

as_root() {
    if [ "$(id -u)" -eq 0 ]; then "$@"; else sudo "$@"; fi
}

# need_packages PACKAGE...
need_packages() {
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian; make sure that you have the equivalents of: $*" >&2
        return
    fi
    local package missing=()
    for package in "$@"; do
        [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
            missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing missing packages: ${missing[*]}" >&2
    as_root apt-get update -qq
    # Only the programs are wanted. While policy-rc.d says 101, Debian starts no service.
    local policy=/usr/sbin/policy-rc.d own_policy='' status=0
    if [ ! -e $policy ]; then
        printf '#!/bin/sh\nexit 101\n' | as_root install -m 755 /dev/stdin $policy
        own_policy=yes
        trap 'as_root rm -f /usr/sbin/policy-rc.d; exit 130' INT TERM
    fi
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null || status=$?
    if [ -n "$own_policy" ]; then
        as_root rm -f $policy
        trap - INT TERM
    fi
    # Nor at the next boot.
    for package in "${missing[@]}"; do
        case $package in
        kamailio | osmo-mgw | postgresql | prometheus | rtpengine-daemon) as_root systemctl --quiet disable "$package" 2>/dev/null || true ;;
        esac
    done
    return $status
}

# Rust needs a C compiler to link.
need_toolchain() {
    command -v cargo >/dev/null || PATH="${CARGO_HOME:-$HOME/.cargo}/bin:$PATH"
    if ! command -v cargo >/dev/null; then
        echo "cargo was not found: install Rust 1.95 or later, then run this again" >&2
        exit 1
    fi
    need_packages gcc libc6-dev
}

# What im-mgw-transcoder is built against.
need_codecs() {
    need_packages libavcodec-dev libavutil-dev libopencore-amrnb-dev libswscale-dev
}

# The programs that the tests check ours against, and those that package it.
need_test_tools() {
    need_packages adduser baresip-core baresip-ffmpeg binutils dpkg-dev erlang-base erlang-megaco erlang-src ffmpeg \
        iproute2 kamailio openssl postgresql prometheus python3-venv sip-tester sox systemd tshark
}
