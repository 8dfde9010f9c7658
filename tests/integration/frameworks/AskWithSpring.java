import java.time.Duration;
import java.util.Map;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.StringDeserializer;
import org.apache.kafka.common.serialization.StringSerializer;
import org.springframework.kafka.core.DefaultKafkaConsumerFactory;
import org.springframework.kafka.core.DefaultKafkaProducerFactory;
import org.springframework.kafka.listener.ContainerProperties;
import org.springframework.kafka.listener.KafkaMessageListenerContainer;
import org.springframework.kafka.requestreply.ReplyingKafkaTemplate;
import org.springframework.kafka.support.TopicPartitionOffset;

/** Arguments: brokers, request topic, reply topic, reply partition, requests. Prints a reply a line. */
public class AskWithSpring {
    public static void main(String[] args) throws Exception {
        Map<String, Object> config = Map.of("bootstrap.servers", args[0]);
        var producers = new DefaultKafkaProducerFactory<>(config, new StringSerializer(), new StringSerializer());
        var consumers = new DefaultKafkaConsumerFactory<>(config, new StringDeserializer(), new StringDeserializer());
        var replies = new ContainerProperties(new TopicPartitionOffset(args[2], Integer.parseInt(args[3]), 0L));
        replies.setAckMode(ContainerProperties.AckMode.MANUAL);
        var template = new ReplyingKafkaTemplate<>(producers, new KafkaMessageListenerContainer<>(consumers, replies));
        template.start();
        try {
            for (int i = 4; i < args.length; i++) {
                var request = new ProducerRecord<String, String>(args[1], args[i]);
                System.out.println(template.sendAndReceive(request, Duration.ofSeconds(60)).get().value());
            }
        } finally {
            template.stop();
            template.destroy();
            producers.destroy();
        }
    }
}
