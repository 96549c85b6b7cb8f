//! Certificates and keys, for both ends of TLS.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use tokio_rustls::rustls::crypto::{CryptoProvider, ring};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ClientConfig, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector};

/// Several times a bundle of all public authorities.
const MAX_FILE: u64 = 4 << 20;

/// What a TLS listener shows to its clients.
#[derive(Clone, Debug)]
pub struct Identity(Arc<ServerConfig>);

impl Identity {
    /// Reads PEM files: the certificate followed by its chain, and its key. They may be one file.
    pub fn load(certificate: &Path, key: &Path) -> io::Result<Self> {
        let chain = certificates(certificate)?;
        let secret = PrivateKeyDer::from_pem_slice(&read(key)?).map_err(|_| {
            let advice =
                "no private key; give one in PEM without a passphrase, as `openssl pkey` writes it";
            invalid(key, advice)
        })?;
        let config = ServerConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()
            .and_then(|it| it.with_no_client_auth().with_single_cert(chain, secret))
            .map_err(|error| {
                let advice = format!(
                    "{error}; give the RSA, ECDSA or Ed25519 key of the first certificate in {}, which must be X.509 version 3",
                    certificate.display()
                );
                invalid(key, advice)
            })?;
        Ok(Self(Arc::new(config)))
    }

    pub(crate) fn acceptor(&self) -> TlsAcceptor {
        self.0.clone().into()
    }
}

/// Makes connections to the peers that the authorities in the file `pem` vouch for.
pub(crate) fn connector(pem: &Path) -> io::Result<TlsConnector> {
    let mut roots = RootCertStore::empty();
    for certificate in certificates(pem)? {
        let added = roots.add(certificate);
        added.map_err(|error| invalid(pem, format!("{error}; remove that certificate")))?;
    }
    let config = ClientConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .map_err(io::Error::other)?
        .with_root_certificates(roots)
        .with_no_client_auth();
    Ok(Arc::new(config).into())
}

#[allow(
    deprecated,
    reason = "ring has no post-quantum key exchange, but builds with a C compiler alone"
)]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(ring::default_provider())
}

fn certificates(path: &Path) -> io::Result<Vec<CertificateDer<'static>>> {
    let all: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&read(path)?).collect();
    all.ok().filter(|all| !all.is_empty()).ok_or_else(|| {
        let advice = "no readable certificate; give PEM in ASCII, as `openssl x509` writes it";
        invalid(path, advice)
    })
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    let mut octets = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE + 1).read_to_end(&mut octets))
        .map_err(|error| invalid(path, format!("{error}; check the path and who may read it")))?;
    if octets.len() as u64 > MAX_FILE {
        return Err(invalid(path, "larger than 4 MiB; give a PEM file"));
    }
    // PEM is ASCII, so this undoes a byte order mark and UTF-16.
    octets.retain(|octet| (1..128).contains(octet));
    Ok(octets)
}

fn invalid(path: &Path, problem: impl Display) -> io::Error {
    let message = format!("{}: {problem}", path.display());
    io::Error::new(io::ErrorKind::InvalidInput, message)
}
