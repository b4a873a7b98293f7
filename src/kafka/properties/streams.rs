//! The lines of a properties file that are for Kafka Streams alone.

use super::merged::{Merged, cannot_honour};
use super::names::{canonical, is_among, is_without_effect};

const OWN: &str = "
    acceptable.recovery.lag application.id application.server buffered.records.per.partition built.in.metrics.version
    cache.max.bytes.buffering commit.interval.ms default.client.supplier default.deserialization.exception.handler
    default.dsl.store default.key.serde default.list.key.serde.inner default.list.key.serde.type
    default.list.value.serde.inner default.list.value.serde.type default.production.exception.handler
    default.timestamp.extractor default.value.serde default.windowed.key.serde.inner default.windowed.value.serde.inner
    deserialization.exception.handler dsl.store.suppliers.class ensure.explicit.internal.resource.naming
    errors.dead.letter.queue.topic.name log.summary.interval.ms max.task.idle.ms max.warmup.replicas
    num.standby.replicas num.stream.threads partition.grouper poll.ms probing.rebalance.interval.ms
    processing.exception.handler processing.guarantee processor.wrapper.class production.exception.handler
    repartition.purge.interval.ms replication.factor state.cleanup.delay.ms state.dir statestore.cache.max.bytes
    task.assignor.class task.timeout.ms topology.optimization upgrade.from window.size.ms windowed.inner.class.serde
    windowstore.changelog.additional.retention.ms";

const OWN_PREFIXES: [&str; 3] = ["client.tag.", "rack.aware.assignment.", "rocksdb."];

/// Each sets a property of just one of the application's clients.
const CLIENT_PREFIXES: [&str; 6] =
    ["admin.", "consumer.", "global.consumer.", "main.consumer.", "producer.", "restore.consumer."];

/// After `topic.`, these begin the settings of the application's internal topics. librdkafka has none of them.
const OF_INTERNAL_TOPICS: &str = "
    cleanup compression confluent delete file flush follower index leader local max message min preallocate remote
    retention segment unclean";

const OF_SECURITY: [&str; 6] = ["basic.auth.", "bearer.auth.", "sasl.", "schema.registry.", "security.", "ssl."];

/// `name` is canonical.
pub fn is_of_streams(name: &str) -> bool {
    let topic_setting = name.strip_prefix("topic.").and_then(|rest| rest.split('.').next());
    is_among(OWN, name)
        || OWN_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
        || topic_setting.is_some_and(|first_word| is_among(OF_INTERNAL_TOPICS, first_word))
        || for_one_client(name).is_some()
}

/// The property that `name` sets for one client.
fn for_one_client(name: &str) -> Option<&str> {
    CLIENT_PREFIXES.iter().find_map(|prefix| name.strip_prefix(prefix)).map(canonical)
}

/// Fails if something that secures the connection is given only for single clients, and so would be dropped.
pub fn check_security(properties: &Merged) -> anyhow::Result<()> {
    for (name, _) in properties.iter().filter(|(_, value)| !value.is_empty()) {
        let Some(property) = for_one_client(name) else { continue };
        let is_of_security =
            OF_SECURITY.iter().any(|prefix| property.starts_with(prefix)) && !is_without_effect(property);
        if is_of_security && properties.get(property).is_none() {
            let remedy =
                format!("it is for one of an application's clients; if motifd is to use it, name it {property}");
            return Err(cannot_honour(name, &remedy));
        }
    }
    Ok(())
}
