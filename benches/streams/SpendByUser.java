import java.util.Map;
import java.util.Properties;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Materialized;
import org.apache.kafka.streams.kstream.Produced;

/**
 * Sums the price in the shop's CSV records by their key, in RocksDB behind the default cache.
 * Its arguments are the brokers, the input topic, the application's id and a folder for its state.
 */
public final class SpendByUser {
  private static final int PRICE_COLUMN = 6;
  private static final long LIFETIME_MILLIS = 20 * 60 * 1000;

  private SpendByUser() {}

  public static void main(String[] args) throws InterruptedException {
    StreamsBuilder builder = new StreamsBuilder();
    builder
        .stream(args[1], Consumed.with(Serdes.String(), Serdes.String()))
        .groupByKey()
        .aggregate(
            () -> 0.0,
            (user, record, sum) -> sum + Double.parseDouble(record.split(",", -1)[PRICE_COLUMN]),
            Materialized.with(Serdes.String(), Serdes.Double()))
        .toStream()
        .to(args[1] + "-sums", Produced.with(Serdes.String(), Serdes.Double()));
    Properties settings = new Properties();
    settings.putAll(
        Map.of("bootstrap.servers", args[0], "application.id", args[2], "state.dir", args[3], "commit.interval.ms", "1000"));
    try (KafkaStreams streams = new KafkaStreams(builder.build(), settings)) {
      streams.setStateListener(
          (state, before) -> {
            if (state == KafkaStreams.State.RUNNING) {
              System.out.println("ready");
            }
          });
      streams.start();
      Thread.sleep(LIFETIME_MILLIS);
    }
  }
}
