import java.util.Map;
import java.util.Properties;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;

/**
 * Reads a topic in a Streams group (KIP-1071) of the same name, and commits seldom.
 * Its arguments are the brokers, the topic and a folder for its state.
 */
public final class Drain {
  private static final long LIFETIME_MILLIS = 5 * 60 * 1000;

  public static void main(String[] args) throws InterruptedException {
    StreamsBuilder builder = new StreamsBuilder();
    builder.stream(args[1], Consumed.with(Serdes.Bytes(), Serdes.Bytes())).foreach((key, value) -> {});
    Properties settings = new Properties();
    settings.putAll(Map.of("bootstrap.servers", args[0], "application.id", args[1], "state.dir", args[2]));
    settings.putAll(Map.of("group.protocol", "streams", "commit.interval.ms", "10000"));
    try (KafkaStreams streams = new KafkaStreams(builder.build(), settings)) {
      streams.setStateListener((state, before) -> System.out.println(state));
      streams.start();
      Thread.sleep(LIFETIME_MILLIS);
    }
  }
}
