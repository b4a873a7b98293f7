use openssl::asn1::Asn1Time;
use openssl::ec::{EcGroup, EcKey};
use openssl::hash::MessageDigest;
use openssl::nid::Nid;
use openssl::pkcs12::Pkcs12;
use openssl::pkey::{PKey, Private};
use openssl::symm::Cipher;
use openssl::x509::X509;
use tempfile::NamedTempFile;

use super::{Group, Properties};
use crate::kafka::Connection;
use crate::kafka::tokens::TokenSource;
use crate::usage::UsageError;

const PLAIN: &str = "security.protocol=SASL_SSL\nsasl.mechanism=PLAIN\n";

fn file(bytes: impl AsRef<[u8]>) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    file
}

fn try_read(text: impl AsRef<[u8]>, options: &[&str]) -> anyhow::Result<Properties> {
    let (file, options) = (file(text), options.iter().map(|option| option.to_string()).collect::<Vec<_>>());
    let read = || Properties::read(Some("127.0.0.1:1"), &options, Some(file.path()));
    Connection::new(read()?)?;
    read()
}

fn read(text: impl AsRef<[u8]>, options: &[&str]) -> Properties {
    try_read(text, options).unwrap()
}

fn refusal(text: &str) -> String {
    let error = try_read(text, &[]).err().unwrap_or_else(|| panic!("accepted: {text}"));
    let message = format!("{error:#}");
    assert!(error.is::<UsageError>() && !message.contains("hunter2"), "{message}");
    message
}

fn certificate() -> (X509, PKey<Private>) {
    let key = EcKey::generate(&EcGroup::from_curve_name(Nid::X9_62_PRIME256V1).unwrap()).unwrap();
    let (key, mut builder) = (PKey::from_ec_key(key).unwrap(), X509::builder().unwrap());
    builder.set_pubkey(&key).unwrap();
    builder.set_not_before(&Asn1Time::days_from_now(0).unwrap()).unwrap();
    builder.set_not_after(&Asn1Time::days_from_now(1).unwrap()).unwrap();
    builder.sign(&key, MessageDigest::sha256()).unwrap();
    (builder.build(), key)
}

fn text(pem: Result<Vec<u8>, openssl::error::ErrorStack>) -> String {
    String::from_utf8(pem.unwrap()).unwrap()
}

#[test]
fn javas_separators_comments_escapes_and_continued_lines_are_read() {
    let source = "! a comment \\\nsecurity.protocol : SASL_SSL\r\n  sasl.mechanism   SCRAM-SHA-512\n\
                  client.id=caf\\u00e9\\ \\ud83d\\ude00\\=\\:\\#\n\
                  sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required \\\n    \
                  username='ann' \\\r\n\tpassword=\"a\\\\\"b\\\\\\\\c; d=#\";\n";
    let utf_16: Vec<u8> = format!("\u{feff}{source}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [source.as_bytes(), &utf_16] {
        let client = read(bytes, &[]).client;
        assert_eq!(client["sasl.mechanism"], "SCRAM-SHA-512");
        assert_eq!(client["client.id"], "café 😀=:#");
        assert_eq!((&*client["sasl.username"], &*client["sasl.password"]), ("ann", r#"a"b\c; d=#"#));
    }
    assert_eq!(read(b"client.id:caf\xe9", &[]).client["client.id"], "café");
    let stored = file("bootstrap.servers=SSL\\://a\\:1, b\\:2");
    assert_eq!(Properties::read(None, &[], Some(stored.path())).unwrap().brokers, "a:1,b:2");
}

#[test]
fn in_a_file_for_kcat_a_backslash_is_a_backslash() {
    let client =
        read(format!("# kcat\n{PLAIN}sasl.username=corp\\ann\nsasl.password=a\\u1\\\ntopic.acks=1"), &[]).client;
    assert_eq!((&*client["sasl.username"], &*client["sasl.password"]), (r"corp\ann", r"a\u1\"));
    assert_eq!(client["acks"], "1");
}

#[test]
fn of_two_names_for_one_property_the_stronger_place_wins() {
    for [one, other, weak, strong] in [
        ["delivery.timeout.ms", "message.timeout.ms", "1000", "2000"],
        ["fetch.message.max.bytes", "max.partition.fetch.bytes", "1000", "2000"],
        ["compression.codec", "compression.type", "gzip", "lz4"],
        ["topic.compression.codec", "compression.codec", "gzip", "lz4"],
        ["topic.request.required.acks", "acks", "0", "1"],
        ["queue.buffering.max.ms", "linger.ms", "1", "2"],
        ["message.send.max.retries", "retries", "1", "2"],
        ["max.in.flight", "max.in.flight.requests.per.connection", "1", "2"],
        ["sasl.mechanisms", "sasl.mechanism", "PLAIN", "SCRAM-SHA-256"],
        ["auto.commit.enable", "enable.auto.commit", "true", "false"],
        ["topic.auto.offset.reset", "auto.offset.reset", "latest", "earliest"],
        ["max.request.size", "message.max.bytes", "1000", "2000"],
    ] {
        for (first, second) in [(one, other), (other, one)] {
            let overridden = read(format!("{first}={weak}"), &[&format!("{second}={strong}")]);
            let repeated = read(format!("{first}={weak}\n{second}={strong}"), &[]);
            for properties in [overridden, repeated] {
                assert_eq!(Vec::from_iter(properties.client.into_values()), [strong], "{first}");
            }
        }
    }
    let named = file("metadata.broker.list=file:1");
    let brokers = |flag, options: &[String]| Properties::read(flag, options, Some(named.path())).unwrap().brokers;
    let option = ["bootstrap.servers=option:1".to_owned()];
    assert_eq!(
        [brokers(None, &[]), brokers(None, &option), brokers(Some("flag:1"), &option)],
        ["file:1", "option:1", "flag:1"]
    );
}

#[test]
fn an_applications_identity_and_javas_own_properties_are_left_out() {
    let properties = read(
        "group.id=billing\ngroup.instance.id=pod-1\ntransactional.id=billing-tx\nmax.poll.records=10\nlinger.ms=7\n\
         key.serializer=a.B\npartition.assignment.strategy=org.apache.kafka.clients.consumer.RangeAssignor\n\
         isolation.level=read_uncommitted\nauto.offset.reset=none",
        &[],
    );
    assert_eq!(properties.group, Some(Group::InFile("billing".to_owned())));
    assert_eq!(Vec::from_iter(properties.client.into_keys()), ["linger.ms"]);
    assert_eq!(properties.ignored.len(), 7);
    assert_eq!(read("group.id=billing", &["group.id=ours"]).group, Some(Group::Chosen("ours".to_owned())));
    assert_eq!(read("session.timeout.ms=7000", &[]).client["session.timeout.ms"], "7000");
}

#[test]
fn a_mistyped_name_is_refused_and_its_value_is_not_shown() {
    for name in [
        "sasl.pasword",
        "ssl.truststore.pasword",
        "sasl.oauthbearer.client.secrett",
        "basic.auth.userinfo",
        "schema.registry.ulr",
        "schema.registry.ssl.keystore.pasword",
        "key.serialiser",
    ] {
        assert!(refusal(&format!("{name}=hunter2")).contains(name));
        read(format!("{name}=hunter2"), &[&format!("{name}=")]);
    }
    for stray in ["hunter2", "password=\"hunter2\";", "x.y=\\uhunter2\nkey.serializer=a"] {
        assert!(refusal(&format!("acks:1\n{stray}")).contains("line 2"));
    }
}

#[test]
fn what_bears_on_security_and_cannot_be_honoured_is_refused() {
    let oauth = "security.protocol=SASL_SSL\nsasl.mechanism=OAUTHBEARER\n";
    let jks = file(b"\xfe\xed\xfe\xed\0\0\0\x02");
    for (properties, named) in [
        (format!("security.protocol=SSL\nssl.truststore.location={}", jks.path().display()), "keytool -importkeystore"),
        (format!("security.protocol=SSL\nssl.keystore.location={}", jks.path().display()), "-deststoretype PKCS12"),
        ("security.protocol=SSL\nssl.keystore.type=PKCS11".to_owned(), "ssl.keystore.type"),
        ("security.protocol=SSL\nssl.engine.factory.class=a.B".to_owned(), "ssl.engine.factory.class"),
        ("security.protocol=SSL\nssl.enabled.protocols=TLSv1.3".to_owned(), "ssl.enabled.protocols"),
        ("security.protocol=SASL_SSL\nsasl.kerberos.service.name=kafka".to_owned(), "Kerberos"),
        (format!("{PLAIN}sasl.jaas.config=a.Krb5LoginModule required;"), "Krb5LoginModule"),
        (format!("{PLAIN}sasl.jaas.config=a.PlainLoginModule required password=\"hunter2;"), "sasl.jaas.config"),
        (format!("{PLAIN}sasl.jaas.config=a.PlainLoginModule required password=\"hunter2\";"), "username"),
        (format!("{PLAIN}config.providers=env\nsasl.jaas.config=${{env:JAAS}}"), "config.providers"),
        (format!("{oauth}sasl.login.callback.handler.class=com.corp.Handler"), "Handler"),
        (format!("{oauth}sasl.oauthbearer.assertion.file=hunter2"), "client credentials"),
        (oauth.to_owned(), "sasl.oauthbearer.token.endpoint.url"),
    ] {
        assert!(refusal(&properties).contains(named), "{properties}");
    }
}

#[test]
fn an_option_overrides_what_the_file_says_in_javas_words() {
    let jks = file(b"\xfe\xed\xfe\xed");
    let text = format!(
        "{PLAIN}sasl.jaas.config=a.PlainLoginModule required username=ann password=old;\n\
         ssl.truststore.location={}\nssl.truststore.password=x\nssl.endpoint.identification.algorithm=\n\
         ssl.cipher.suites=TLS_AES_256_GCM_SHA384, TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384",
        jks.path().display()
    );
    let client = read(text, &["sasl.password=new", "ssl.ca.location=ca.pem"]).client;
    assert_eq!(
        (&*client["sasl.username"], &*client["sasl.password"], &*client["ssl.ca.location"]),
        ("ann", "new", "ca.pem")
    );
    assert_eq!(client["ssl.endpoint.identification.algorithm"], "none");
    assert_eq!(client["ssl.cipher.suites"], "ECDHE-RSA-AES256-GCM-SHA384");
}

#[test]
fn stores_are_read_from_pkcs12_from_pem_files_and_from_pem_that_is_continued_over_lines() {
    let (certificate, key) = certificate();
    let (chain, plain_key) = (text(certificate.to_pem()), text(key.private_key_to_pem_pkcs8()));
    let locked_key = text(key.private_key_to_pem_pkcs8_passphrase(Cipher::aes_256_cbc(), b"hunter2"));
    let pkcs12 = file(Pkcs12::builder().cert(&certificate).pkey(&key).build2("hunter2").unwrap().to_der().unwrap());
    let pem = file(format!("{locked_key}{chain}"));
    let in_files = |store: &NamedTempFile| {
        format!("ssl.truststore.location={0}\nssl.keystore.location={0}\n", store.path().display())
    };
    let continued = |pem: &str| pem.trim().replace('\n', " \\\n  ");
    for stores in [
        in_files(&pkcs12) + "ssl.truststore.password=hunter2\nssl.keystore.password=hunter2\nssl.keystore.type=JKS",
        in_files(&pem) + "ssl.keystore.type=PEM\nssl.key.password=hunter2",
        format!(
            "ssl.truststore.certificates={0}\nssl.keystore.certificate.chain={0}\nssl.keystore.key={1}\nssl.key.password=hunter2",
            continued(&chain),
            continued(&locked_key)
        ),
    ] {
        let client = read(format!("security.protocol=SSL\n{stores}"), &[]).client;
        assert_eq!(
            [&client["ssl.ca.pem"], &client["ssl.certificate.pem"], &client["ssl.key.pem"]],
            [&chain, &chain, &plain_key]
        );
    }
    assert!(refusal(&format!("security.protocol=SSL\n{}", in_files(&pkcs12))).contains("ssl.truststore.password"));
    assert!(refusal(&format!("security.protocol=SSL\n{}", in_files(&pem))).contains("ssl.key.password"));
}

#[test]
fn oauth_is_read_in_javas_strimzis_and_librdkafkas_words() {
    let common = "security.protocol=SASL_SSL\nsasl.mechanism=OAUTHBEARER\n";
    let url = "sasl.oauthbearer.token.endpoint.url=http://127.0.0.1:1/token";
    for words in [
        format!(
            "{url}\nsasl.jaas.config=a.OAuthBearerLoginModule required clientId='a' clientSecret='b' extension_pool='p';"
        ),
        format!(
            "{url}\nsasl.oauthbearer.method=oidc\nsasl.oauthbearer.client.id=a\nsasl.oauthbearer.client.secret=b\nsasl.oauthbearer.extensions=pool=p"
        ),
        "sasl.jaas.config=a.OAuthBearerLoginModule required oauth.client.id=a oauth.client.secret=b \
         oauth.token.endpoint.uri=\"http://127.0.0.1:1/token\" oauth.sasl.extension.pool=p;"
            .to_owned(),
    ] {
        let bearer = read(format!("{common}{words}"), &[]).bearer.unwrap();
        assert!(matches!(bearer.source, TokenSource::Issuer(_)));
        assert_eq!(bearer.extensions, [("pool".to_owned(), "p".to_owned())]);
    }
    let bearer =
        read(format!("{common}sasl.oauthbearer.token.endpoint.url=file:///run/a%20token"), &[]).bearer.unwrap();
    assert!(matches!(bearer.source, TokenSource::File(path) if path.to_str() == Some("/run/a token")));
}

#[test]
fn the_registrys_credentials_come_from_where_the_file_says() {
    let ann = "Basic YW5uOnBAc3M=";
    for (lines, authorization) in [
        (
            "schema.registry.url=https://r:1,https://s:2\nbasic.auth.credentials.source=USER_INFO\nbasic.auth.user.info=ann:p@ss",
            ann,
        ),
        ("schema.registry.url=https://r:1\nschema.registry.basic.auth.user.info=ann:p@ss", ann),
        ("schema.registry.url=https://ann:p%40ss@r:1", ann),
        (
            "schema.registry.url=https://r:1\nbasic.auth.credentials.source=SASL_INHERIT\nsasl.username=ann\nsasl.password=p@ss",
            ann,
        ),
        (
            "schema.registry.url=https://r:1\nbearer.auth.credentials.source=STATIC_TOKEN\nbearer.auth.token=t",
            "Bearer t",
        ),
    ] {
        let registry = read(lines, &[]).registry;
        assert_eq!(registry.url.as_deref(), Some("https://r:1"));
        assert_eq!(registry.login.unwrap().authorization().unwrap().0, authorization);
    }
}

#[test]
fn cancelling_a_line_restores_the_default_and_never_weakens_it() {
    let client =
        read("ssl.endpoint.identification.algorithm=https", &["ssl.endpoint.identification.algorithm="]).client;
    assert!(client.is_empty());
}

#[test]
fn the_settings_of_kafka_streams_are_listed_and_ignored() {
    let lines = [
        "admin.retries=3",
        "buffered.records.per.partition=1000",
        "client.tag.zone=a",
        "consumer.max.poll.interval.ms=1",
        "group.protocol=streams",
        "main.consumer.auto.offset.reset=latest",
        "producer.acks=1",
        "producer.confluent.monitoring.interceptor.sasl.mechanism=PLAIN",
        "rack.aware.assignment.tags=zone",
        "topic.min.insync.replicas=2",
        "windowstore.changelog.additional.retention.ms=1",
    ];
    for line in lines {
        let properties = read(line, &[]);
        assert!(properties.client.is_empty() && properties.ignored == [line.split('=').next().unwrap()], "{line}");
    }
    assert!(read("application.id=a\ntopic.compression.type=producer", &[]).client.is_empty());
    assert_eq!(read("topic.metadata.refresh.interval.ms=9000", &[]).client.len(), 1);
    assert!(refusal("consumer.sasl.jaas.config=hunter2").contains("name it sasl.jaas.config"));
    assert_eq!(read("security.protocol=SSL\nconsumer.security.protocol=SSL", &[]).ignored.len(), 1);
}

#[test]
fn credentials_and_login_options_that_nothing_uses_are_listed() {
    let registry =
        "schema.registry.url=https://r:1\nbearer.auth.token=t\nbearer.auth.scope=s\nbasic.auth.user.info=a:b";
    assert_eq!(read(registry, &[]).ignored, ["basic.auth.user.info", "bearer.auth.scope"]);
    let oauth = "security.protocol=SASL_SSL\nsasl.mechanism=OAUTHBEARER\nsasl.jaas.config=a.B required clientId=a \
                 clientSecret=b extension_pool=p oauth.token.endpoint.uri=\"https://127.0.0.1:1\" ssl.protocol=TLS \
                 oauth.refresh.token=hunter2;";
    assert_eq!(read(oauth, &[]).ignored, ["oauth.refresh.token in sasl.jaas.config"]);
}

#[test]
fn springs_settings_are_refused_rather_than_dropped() {
    assert!(refusal("spring.kafka.properties.security.protocol=SASL_SSL").contains("Spring"));
    assert_eq!(read("spring.json.trusted.packages=*", &[]).ignored.len(), 1);
}

#[test]
fn values_that_only_java_takes_are_brought_into_range() {
    let client = read("max.request.size=2147483647\nretry.backoff.ms=0\nbatch.size=0\nfetch.min.bytes=0", &[]).client;
    assert_eq!(Vec::from_iter(client.into_values()), ["1", "1", "1000000000", "1"]);
}

#[test]
fn librdkafkas_own_unsecured_tokens_are_left_to_it() {
    let text = "security.protocol=SASL_PLAINTEXT\nsasl.mechanism=OAUTHBEARER\n\
                enable.sasl.oauthbearer.unsecure.jwt=true\nsasl.oauthbearer.config=principal=admin";
    assert_eq!(read(text, &[]).client["sasl.oauthbearer.config"], "principal=admin");
}

#[test]
fn a_registry_is_not_written_to_if_the_file_forbids_it_or_is_another_clusters() {
    for (lines, is_read_only) in [
        ("bootstrap.servers=127.0.0.1:1", false),
        ("bootstrap.servers=127.0.0.1:1\nauto.register.schemas=false", true),
        ("bootstrap.servers=production:9092", true),
    ] {
        assert_eq!(read(format!("{lines}\nschema.registry.url=https://r:1"), &[]).registry.is_read_only, is_read_only);
    }
}
