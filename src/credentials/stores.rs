//! Trust stores and key stores, from PEM or PKCS12.
//!
//! A store's kind is told from its bytes. Java does the same, so many files named `.jks` are PKCS12.

use std::cmp::Ordering;
use std::sync::OnceLock;

use anyhow::Context;
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use openssl::pkcs12::{ParsedPkcs12_2, Pkcs12};
use openssl::pkey::{PKey, Private};
use openssl::x509::X509;

use crate::text::shell_word;
use crate::usage::usage;

/// What OpenSSL appends to a certificate that it is to trust: in DER, a list of uses with `serverAuth` alone.
const TRUSTED_FOR_SERVERS: [u8; 14] = [0x30, 12, 0x30, 10, 0x06, 8, 0x2b, 6, 1, 5, 5, 7, 3, 1];

const PEM_BYTES_PER_LINE: usize = 48;

/// The certificates that vouch for a server.
#[derive(Clone, Debug)]
pub struct Authorities(pub(super) Vec<X509>);

/// Our private key, and the chain of certificates that starts with its own.
#[derive(Clone, Debug)]
pub struct Identity {
    pub(super) chain: Vec<X509>,
    pub(super) key: PKey<Private>,
}

pub struct StoreFile<'a> {
    /// The property or flag that names it.
    pub setting: &'a str,
    pub path: &'a str,
    pub password: Option<&'a str>,
}

enum Contents {
    Pem(String),
    Pkcs12(ParsedPkcs12_2),
}

impl StoreFile<'_> {
    fn read(&self) -> anyhow::Result<Contents> {
        let Self { setting, path, .. } = self;
        let bytes = std::fs::read(path).with_context(|| format!("cannot read {setting} {path:?}"))?;
        match bytes[..] {
            [0xfe, 0xed, 0xfe, 0xed, ..] => Err(self.needs_converting("JKS")),
            [0xce, 0xce, 0xce, 0xce, ..] => Err(self.needs_converting("JCEKS")),
            _ => match Pkcs12::from_der(&bytes) {
                Ok(store) => self.unlock(&store).map(Contents::Pkcs12),
                Err(_) => Ok(Contents::Pem(String::from_utf8_lossy(&bytes).into_owned())),
            },
        }
    }

    fn needs_converting(&self, kind: &str) -> anyhow::Error {
        let converted = format!("{}.p12", self.path.trim_end_matches(".jks").trim_end_matches(".jceks"));
        usage(format!(
            "{} names a {kind} store, which only Java reads. Convert it, and name the result instead:\n  \
             keytool -importkeystore -srckeystore {} -srcstoretype {kind} -destkeystore {} -deststoretype PKCS12",
            self.setting,
            shell_word(self.path),
            shell_word(&converted)
        ))
    }

    fn unlock(&self, store: &Pkcs12) -> anyhow::Result<ParsedPkcs12_2> {
        static OLD_CIPHERS: OnceLock<Option<openssl::provider::Provider>> = OnceLock::new();
        let password = self.password.unwrap_or_default();
        // Java 8 and 11 encrypt a store's certificates with RC2, which OpenSSL 3 keeps apart.
        let with_old_ciphers = |_| {
            OLD_CIPHERS.get_or_init(|| openssl::provider::Provider::try_load(None, "legacy", true).ok());
            store.parse2(password)
        };
        let error = match store.parse2(password).or_else(with_old_ciphers) {
            Ok(contents) => return Ok(contents),
            Err(error) => error,
        };
        if error.errors().iter().any(|error| error.reason() == Some("mac absent")) {
            // OpenSSL takes no password for such a store, and needs none unless its contents are encrypted.
            return store.parse2("").map_err(|_| self.needs_a_mac());
        }
        let wanted = self.setting.strip_suffix("location").map_or("its ".to_owned(), str::to_owned);
        Err(usage(format!("cannot unlock the PKCS12 store {:?}; check {wanted}password", self.path)))
    }

    fn needs_a_mac(&self) -> anyhow::Error {
        usage(format!(
            "{} names a PKCS12 store that is encrypted but has no MAC, which OpenSSL does not unlock. Copy it to one \
             that has, and name that instead:\n  keytool -importkeystore -srckeystore {} -destkeystore {}",
            self.setting,
            shell_word(self.path),
            shell_word(&format!("{}-mac.p12", self.path.trim_end_matches(".p12")))
        ))
    }
}

impl Authorities {
    pub fn from_file(file: &StoreFile<'_>) -> anyhow::Result<Self> {
        match file.read()? {
            Contents::Pem(text) => Self::from_pem(file.setting, &text),
            Contents::Pkcs12(store) => {
                let certificates: Vec<X509> = store.cert.into_iter().chain(store.ca.into_iter().flatten()).collect();
                if certificates.is_empty() {
                    return Err(usage(format!("the store of {} holds no certificate", file.setting)));
                }
                Ok(Self(certificates))
            }
        }
    }

    pub fn from_pem(setting: &str, text: &str) -> anyhow::Result<Self> {
        certificates(setting, text).map(Self)
    }

    pub fn pem(&self) -> anyhow::Result<String> {
        certificates_pem(&self.0)
    }

    pub fn are_all_roots(&self) -> bool {
        self.0.iter().all(|one| one.subject_name().try_cmp(one.issuer_name()).is_ok_and(Ordering::is_eq))
    }

    /// As `openssl x509 -addtrust serverAuth` writes them.
    pub fn trusted_pem(&self) -> anyhow::Result<String> {
        let mut pem = String::new();
        for certificate in &self.0 {
            pem.push_str("-----BEGIN TRUSTED CERTIFICATE-----\n");
            for line in [&certificate.to_der()?, &TRUSTED_FOR_SERVERS[..]].concat().chunks(PEM_BYTES_PER_LINE) {
                BASE64.encode_string(line, &mut pem);
                pem.push('\n');
            }
            pem.push_str("-----END TRUSTED CERTIFICATE-----\n");
        }
        Ok(pem)
    }
}

impl Identity {
    /// `key_password` unlocks an encrypted PEM key.
    pub fn from_file(file: &StoreFile<'_>, key_password: Option<&str>) -> anyhow::Result<Self> {
        match file.read()? {
            Contents::Pem(text) => Self::from_pem(file.setting, &text, &text, key_password),
            Contents::Pkcs12(ParsedPkcs12_2 { pkey: Some(key), cert: Some(own), ca }) => {
                Ok(Self { chain: [own].into_iter().chain(ca.into_iter().flatten()).collect(), key })
            }
            Contents::Pkcs12(_) => {
                Err(usage(format!("the store of {} holds no private key with its certificate", file.setting)))
            }
        }
    }

    pub fn from_pem(setting: &str, chain: &str, key: &str, key_password: Option<&str>) -> anyhow::Result<Self> {
        let password = key_password.unwrap_or_default().as_bytes();
        let from_block = |(label, der): (&str, Vec<u8>)| match label {
            "ENCRYPTED PRIVATE KEY" => PKey::private_key_from_pkcs8_passphrase(&der, password).ok(),
            _ if label.ends_with("PRIVATE KEY") => PKey::private_key_from_der(&der).ok(),
            _ => None,
        };
        let key = PKey::private_key_from_pem_passphrase(key.as_bytes(), password)
            .ok()
            .or_else(|| pem_blocks(key).find_map(from_block))
            .ok_or_else(|| {
                usage(format!(
                    "{setting} holds no PEM private key that can be read; if it is encrypted, check ssl.key.password"
                ))
            })?;
        Ok(Self { chain: certificates(setting, chain)?, key })
    }

    pub fn chain_pem(&self) -> anyhow::Result<String> {
        certificates_pem(&self.chain)
    }

    pub fn key_pem(&self) -> anyhow::Result<String> {
        Ok(String::from_utf8(self.key.private_key_to_pem_pkcs8()?)?)
    }
}

fn certificates(setting: &str, text: &str) -> anyhow::Result<Vec<X509>> {
    let blocks = pem_blocks(text).filter(|(label, _)| label.ends_with("CERTIFICATE"));
    let parsed: Option<Vec<X509>> = blocks.map(|(_, der)| X509::from_der(&der).ok()).collect();
    parsed.filter(|all| !all.is_empty()).ok_or_else(|| {
        usage(format!("{setting} holds no PEM certificate that can be read; give PEM text, or a PEM or PKCS12 file"))
    })
}

fn certificates_pem(certificates: &[X509]) -> anyhow::Result<String> {
    certificates.iter().map(|certificate| Ok(String::from_utf8(certificate.to_pem()?)?)).collect()
}

/// Each block's label and bytes. PEM that was continued over the lines of a properties file has lost
/// its line ends, without which OpenSSL does not read it.
fn pem_blocks(text: &str) -> impl Iterator<Item = (&str, Vec<u8>)> {
    text.split("-----BEGIN ").skip(1).filter_map(|block| {
        let (label, rest) = block.split_once("-----")?;
        let body: String = rest.split_once("-----END")?.0.split_whitespace().collect();
        Some((label, BASE64.decode(body).unwrap_or_default()))
    })
}
