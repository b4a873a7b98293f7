//! What the names of properties mean: librdkafka's aliases, and those that only Java's clients know.

use super::streams::is_of_streams;

/// Each alias with the name that we use. librdkafka applies properties in no fixed order, so two
/// names for one property must never reach it.
const ALIASES: [(&str, &str); 13] = [
    ("metadata.broker.list", "bootstrap.servers"),
    ("max.in.flight", "max.in.flight.requests.per.connection"),
    ("sasl.mechanisms", "sasl.mechanism"),
    ("sasl.oauthbearer.client.credentials.client.id", "sasl.oauthbearer.client.id"),
    ("sasl.oauthbearer.client.credentials.client.secret", "sasl.oauthbearer.client.secret"),
    ("fetch.message.max.bytes", "max.partition.fetch.bytes"),
    ("queue.buffering.max.ms", "linger.ms"),
    ("message.send.max.retries", "retries"),
    ("compression.codec", "compression.type"),
    ("request.required.acks", "acks"),
    ("delivery.timeout.ms", "message.timeout.ms"),
    ("auto.commit.enable", "enable.auto.commit"),
    ("max.request.size", "message.max.bytes"),
];

/// Properties of one topic, which librdkafka and kcat also take with `topic.` before them.
const OF_A_TOPIC: [&str; 16] = [
    "acks",
    "auto.commit.enable",
    "auto.commit.interval.ms",
    "auto.offset.reset",
    "compression.codec",
    "compression.level",
    "compression.type",
    "consume.callback.max.messages",
    "delivery.timeout.ms",
    "enable.auto.commit",
    "message.timeout.ms",
    "offset.store.method",
    "partitioner",
    "queuing.strategy",
    "request.required.acks",
    "request.timeout.ms",
];

/// Java's clients and serializers know these. None bears on whom we trust or who we are.
const WITHOUT_EFFECT: &str = "
    bootstrap.controllers buffer.memory compression.gzip.level compression.lz4.level compression.zstd.level
    default.api.timeout.ms exclude.internal.topics fetch.max.wait.ms interceptor.classes internal.leave.group.on.close
    internal.throw.on.fetch.stable.offset.unsupported key.deserializer key.serializer value.deserializer
    value.serializer max.block.ms max.poll.records metadata.max.idle.ms metric.reporters metrics.num.samples
    metrics.recording.level metrics.sample.window.ms auto.include.jmx.reporter partitioner.class
    partitioner.adaptive.partitioning.enable partitioner.availability.timeout.ms partitioner.ignore.keys
    receive.buffer.bytes send.buffer.bytes share.acknowledgement.mode socket.connection.setup.timeout.max.ms
    transaction.two.phase.commit.enable

    sasl.kerberos.ticket.renew.jitter sasl.kerberos.ticket.renew.window.factor sasl.login.connect.timeout.ms
    sasl.login.read.timeout.ms sasl.login.refresh.buffer.seconds sasl.login.refresh.min.period.seconds
    sasl.login.refresh.window.factor sasl.login.refresh.window.jitter sasl.login.retry.backoff.max.ms
    sasl.login.retry.backoff.ms sasl.oauthbearer.clock.skew.seconds sasl.oauthbearer.expected.audience
    sasl.oauthbearer.expected.issuer sasl.oauthbearer.jwks.endpoint.refresh.ms
    sasl.oauthbearer.jwks.endpoint.retry.backoff.max.ms sasl.oauthbearer.jwks.endpoint.retry.backoff.ms
    sasl.oauthbearer.jwks.endpoint.url sasl.oauthbearer.jwt.validator.class sasl.oauthbearer.scope.claim.name
    sasl.oauthbearer.sub.claim.name ssl.keymanager.algorithm ssl.protocol ssl.secure.random.implementation
    ssl.trustmanager.algorithm

    avro.reflection.allow.null avro.remove.java.properties avro.use.logical.type.converters
    bearer.auth.cache.expiry.buffer.seconds bearer.auth.scope.claim.name bearer.auth.sub.claim.name
    context.name.strategy derive.type http.connect.timeout.ms http.read.timeout.ms id.compatibility.strict
    json.fail.invalid.schema json.fail.unknown.properties json.key.type json.value.type key.subject.name.strategy
    latest.cache.size latest.cache.ttl.sec latest.compatibility.strict max.retries max.schemas.per.subject normalize.schemas
    retries.max.wait.ms retries.wait.ms reference.subject.name.strategy schema.reflection skip.known.types specific.avro.key.type specific.avro.reader
    specific.avro.value.type specific.protobuf.key.type specific.protobuf.value.type use.latest.version
    use.latest.with.metadata use.schema.id value.subject.name.strategy";

/// Frameworks keep their own settings under these.
const PREFIXES_WITHOUT_EFFECT: [&str; 5] = [
    "config.providers",
    "confluent.monitoring.interceptor.",
    "metrics.context.",
    "spring.deserializer.",
    "spring.json.",
];

/// Both kinds of client know these. In a Java file they tune an application's own group or transactions.
const OF_A_JAVA_APPLICATION: &str = "
    auto.commit.interval.ms auto.offset.reset enable.auto.commit fetch.max.bytes group.instance.id group.protocol
    group.remote.assignor heartbeat.interval.ms isolation.level max.poll.interval.ms partition.assignment.strategy
    session.timeout.ms transaction.timeout.ms";

/// Java's names for what we honour under others, or refuse.
const TRANSLATED: &str = "
    auto.register.schemas max.request.size sasl.client.callback.handler.class sasl.jaas.config sasl.login.callback.handler.class
    sasl.login.class sasl.oauthbearer.header.urlencode sasl.oauthbearer.jwt.retriever.class security.providers
    ssl.enabled.protocols ssl.engine.factory.class ssl.keystore.certificate.chain ssl.keystore.key ssl.keystore.type
    ssl.provider ssl.truststore.certificates ssl.truststore.location ssl.truststore.password ssl.truststore.type";

pub fn is_among(names: &str, name: &str) -> bool {
    names.split_whitespace().any(|listed| listed == name)
}

pub fn canonical(name: &str) -> &str {
    // kcat takes `kafka.` before any of librdkafka's names.
    let name = name.strip_prefix("kafka.").unwrap_or(name);
    let name = name.strip_prefix("topic.").filter(|rest| OF_A_TOPIC.contains(rest)).unwrap_or(name);
    let for_registry = |rest: &&str| rest.starts_with("basic.auth.") || rest.starts_with("bearer.auth.");
    let name = name.strip_prefix("schema.registry.").filter(for_registry).unwrap_or(name);
    ALIASES.iter().find(|(alias, _)| *alias == name).map_or(name, |(_, canonical)| canonical)
}

pub fn is_without_effect(name: &str) -> bool {
    is_among(WITHOUT_EFFECT, name)
        || is_of_streams(name)
        || PREFIXES_WITHOUT_EFFECT.iter().any(|prefix| name.starts_with(prefix))
}

pub fn is_of_a_java_application(name: &str) -> bool {
    is_among(OF_A_JAVA_APPLICATION, name)
}

/// Whether a file with this line cannot have been written for librdkafka.
pub fn is_javas_alone(name: &str, value: &str) -> bool {
    match name {
        "max.poll.records" | "share.acknowledgement.mode" | "sasl.oauthbearer.sub.claim.name" => false,
        "group.protocol" => value.eq_ignore_ascii_case("streams"),
        "partition.assignment.strategy" => value.contains('.'),
        "auto.offset.reset" => value == "none" || value.starts_with("by_duration"),
        // With `topic.` before it, one of librdkafka's may look like a setting of Kafka Streams.
        _ if name.strip_prefix("topic.").is_some_and(|rest| OF_A_TOPIC.contains(&rest)) => false,
        _ => is_without_effect(name) || is_among(TRANSLATED, name),
    }
}
