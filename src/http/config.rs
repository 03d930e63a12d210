//! The `[http]` table of the site file.

use std::fmt;
use std::fs::{self, File};
use std::io::{self, Read};
use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::sync::Arc;

use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use schemars::JsonSchema;
use serde::Deserialize;

use super::auth::Credentials;
use crate::source::{At, Problem, Problems, Source};

const MAX_FILE_BYTES: u64 = 1 << 20;
/// A secret must fit in a request's header.
const MAX_SECRET_BYTES: usize = 4096;

/// The server of `/metrics`, the JSON API and the status page. Paths are relative to the site file.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct HttpSection {
    /// The IP address and port to listen on. Default: "127.0.0.1:9626". Port 0 takes any free one.
    listen: Option<At<String>>,
    /// A PEM file with the server's certificate, and then its intermediates. Turns on HTTPS.
    tls_cert: Option<At<String>>,
    /// A PEM file with the certificate's private key, not encrypted.
    tls_key: Option<At<String>>,
    /// A file with a bearer token that clients must send. A browser gives it as the password.
    token_file: Option<At<String>>,
    /// The user name for basic authentication. Needs `password_file`.
    username: Option<At<String>>,
    /// A file with the password of `username`.
    password_file: Option<At<String>>,
}

#[derive(Clone)]
pub struct HttpConfig {
    pub listen: SocketAddr,
    pub(super) tls: Option<Arc<ServerConfig>>,
    pub(super) credentials: Credentials,
}

impl Default for HttpConfig {
    fn default() -> Self {
        Self { listen: (Ipv4Addr::LOCALHOST, 9626).into(), tls: None, credentials: Credentials::default() }
    }
}

impl fmt::Debug for HttpConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HttpConfig")
            .field("listen", &self.listen)
            .field("tls", &self.tls.is_some())
            .field("credentials", &self.credentials.are_required())
            .finish()
    }
}

impl HttpConfig {
    /// What is unwise about it. On loopback nothing crosses a network, so nothing is.
    pub fn warning(&self) -> Option<String> {
        let listen = self.listen;
        match (self.credentials.are_required(), &self.tls) {
            _ if listen.ip().to_canonical().is_loopback() => None,
            (false, _) => Some(format!(
                "anyone who can reach {listen} can read the plant's data; set `token_file` in [http] to prevent that"
            )),
            (true, None) => Some(format!(
                "credentials for {listen} cross the network unencrypted; set `tls_cert` and `tls_key` in [http]"
            )),
            (true, Some(_)) => None,
        }
    }
}

/// Checks the table, and reads the files that it names.
pub fn validate(section: &HttpSection, source: &Source, base_dir: &Path) -> Result<HttpConfig, Problems> {
    let (files, mut problems) = (Files { source, base_dir }, Problems::default());
    let mut config = HttpConfig::default();
    if let Some(listen) = &section.listen {
        let address = listen.replacen("localhost:", "127.0.0.1:", 1).parse().map_err(|_| {
            let cure =
                "write \"127.0.0.1:9626\" for this host only, or \"0.0.0.0:9626\" or \"[::]:9626\" for all";
            source.problem(listen.span(), format!("`{listen}` is not an IP address with a port"), cure)
        });
        config.listen = problems.note(address).unwrap_or(config.listen);
    }
    let tls = pair(source, ("tls_cert", &section.tls_cert), ("tls_key", &section.tls_key));
    if let Some((cert, key)) = problems.note(tls).flatten() {
        config.tls = problems.note(files.tls(cert, key));
    }
    if let Some(path) = &section.token_file {
        config.credentials.token = problems.note(files.secret(path));
    }
    let login = pair(source, ("username", &section.username), ("password_file", &section.password_file));
    if let Some((user, path)) = problems.note(login).flatten() {
        if user.is_empty() || user.len() > 200 || user.contains(|c: char| c == ':' || c.is_control()) {
            let cure = "use 1 to 200 printable characters, without a colon";
            problems.push(source.problem(user.span(), "this cannot be a user name", cure));
        }
        config.credentials.login =
            problems.note(files.secret(path)).map(|password| format!("{user}:{password}"));
    }
    problems.check().map(|()| config)
}

#[expect(deprecated, reason = "ring lacks post-quantum key exchange, but is small and easy to cross-build")]
pub(super) fn provider() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

type Text = At<String>;

/// Two keys that are given together or not at all.
fn pair<'a>(
    source: &Source,
    one: (&str, &'a Option<Text>),
    other: (&str, &'a Option<Text>),
) -> Result<Option<(&'a Text, &'a Text)>, Problem> {
    match (one, other) {
        ((name, Some(given)), (absent, None)) | ((absent, None), (name, Some(given))) => {
            Err(source.problem(given.span(), format!("`{name}` needs `{absent}`"), "give both, or neither"))
        }
        _ => Ok(one.1.as_ref().zip(other.1.as_ref())),
    }
}

/// Reads files of secrets. A fault points at the site file, and never quotes their content.
struct Files<'a> {
    source: &'a Source,
    base_dir: &'a Path,
}

impl Files<'_> {
    fn fault(&self, path: &Text, cause: impl fmt::Display, cure: &str) -> Problem {
        self.source.problem(path.span(), format!("{} {cause}", self.base_dir.join(&**path).display()), cure)
    }

    fn text(&self, path: &Text) -> Result<String, Problem> {
        let (full, mut bytes) = (self.base_dir.join(&**path), Vec::new());
        let read = fs::metadata(&full).and_then(|metadata| match metadata.is_file() {
            true if metadata.len() > MAX_FILE_BYTES => Err(io::Error::other("it is larger than 1 MiB")),
            true => File::open(&full)?.take(MAX_FILE_BYTES).read_to_end(&mut bytes),
            false => Err(io::Error::other("it is not a regular file")),
        });
        let cure = "check the path, and that the daemon's user may read the file";
        read.map_err(|error| self.fault(path, format_args!("cannot be read: {error}"), cure))?;
        match encoding_rs::UTF_8.decode(&bytes) {
            (text, _, false) => Ok(text.into_owned()),
            _ => Err(self.fault(path, "is not text", "save it as UTF-8; a certificate or a key must be PEM")),
        }
    }

    /// Without the white space around it, as Prometheus reads its own copy.
    fn secret(&self, path: &Text) -> Result<String, Problem> {
        let cause = match self.text(path)?.trim() {
            "" => "is empty",
            secret if secret.len() > MAX_SECRET_BYTES => "is longer than 4096 bytes",
            secret if secret.contains(char::is_control) => "holds several lines, or a control character",
            secret => return Ok(secret.to_owned()),
        };
        Err(self.fault(path, cause, "put the secret alone on one line, such as from `openssl rand -hex 32`"))
    }

    fn tls(&self, cert: &Text, key: &Text) -> Result<Arc<ServerConfig>, Problem> {
        let chain: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(self.text(cert)?.as_bytes()).collect();
        let chain = chain.ok().filter(|chain| !chain.is_empty()).ok_or_else(|| {
            self.fault(cert, "holds no sound certificate", "name a PEM file with a BEGIN CERTIFICATE line")
        })?;
        let private = PrivateKeyDer::from_pem_slice(self.text(key)?.as_bytes()).map_err(|_| {
            self.fault(key, "holds no sound private key", "name a PEM file with a key that has no passphrase")
        })?;
        let config = ServerConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, private));
        config.map(Arc::new).map_err(|error| match error {
            rustls::Error::InconsistentKeys(_) => self.fault(
                key,
                "is not the key of the certificate",
                "name the matching key, and put the server's own certificate first in `tls_cert`",
            ),
            error => self.fault(
                if matches!(error, rustls::Error::InvalidCertificate(_)) { cert } else { key },
                format_args!("cannot be used: {error}"),
                "use an X.509 v3 certificate with an RSA (2048 to 4096 bits), P-256, P-384 or Ed25519 key",
            ),
        })
    }
}
